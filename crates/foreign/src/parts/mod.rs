//! Archives that are kept in several files.

mod joined;
mod siblings;

pub use joined::Joined;
pub use siblings::Siblings;
