//! The steps of jobs that several machines share. Each step can be done again if its machine is lost. Who does
//! which, and when, is for a scheduler to decide.
//!
//! | Job | On one machine | On each | On one again |
//! |---|---|---|---|
//! | Create | [`plan_shards`] | [`write_shard`] | [`join_shards`], [`remove_shards`] |
//! | Extract | [`check_target`], [`make_folders`] | [`extract_share`] | [`finish_folders`] |
//! | Test | | [`test_share`] | |

mod plan;
mod shards;
mod shares;

pub use cinch_native::Share;
#[cfg(feature = "encryption")]
pub use cinch_native::generate_key_pair;

pub use self::plan::{Plan, plan_shards};
pub use self::shards::{join_shards, remove_shards, write_shard};
pub use self::shares::{check_target, extract_share, finish_folders, make_folders, test_share};
