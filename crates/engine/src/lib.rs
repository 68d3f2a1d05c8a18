//! The steps from bytes to encoded blocks, and the [`Executor`] that shares cores and memory among them.
//!
//! ```text
//! segment → split → dedupe → delta → group → choose
//! ```
//!
//! [`segment`] cuts a large file into runs that threads can [`split`] apart from one another; both ask
//! [`recognise`] what the parts hold. A long compressed stream is cut into pieces on the way. A small file is
//! split whole, by [`weigh`]. One thread then takes the chunks in order, drops those that [`dedupe`] has seen,
//! and [`group`]s the rest into a block for each kind. Those that have a base go through [`delta`] first, and
//! [`choose`] encodes a full block, both on any thread. A [`Plan`] sets the sizes for all of them.
//!
//! The engine knows no files and no archives, and knows a kind of content only by its
//! [`KindSpec`](cinch_codec::KindSpec). Programs should depend on the `cinch` crate: this one is not stable.

pub mod choose;
pub mod dedupe;
pub mod delta;
mod engine;
mod executor;
pub mod group;
pub mod input;
mod pieces;
mod plan;
pub mod recognise;
pub mod segment;
pub mod split;
pub mod weigh;

pub use engine::{Engine, Notice};
pub use executor::{Executor, Reservation, Task};
pub use plan::{Method, Plan, PlanError, Settings, Workload};
