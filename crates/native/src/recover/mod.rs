//! Recovery data: parity over a whole snapshot, and guards over its index. Neither needs a key.

mod guard;
mod mender;
mod parity;
mod parts;
mod repair;
mod survey;

pub use guard::GuardBuilder;
pub use mender::Mender;
pub use parity::append_parity;
pub use parts::PartProtection;
pub use repair::{Copied, copy_and_mend, verdict};

/// Right bytes, and the offset where they belong.
type Patch = (u64, Vec<u8>);

/// The format's geometry allows only what the code supports.
fn supported<T>(outcome: Result<T, reed_solomon_simd::Error>) -> T {
    outcome.expect("shards are of a supported number and size")
}
