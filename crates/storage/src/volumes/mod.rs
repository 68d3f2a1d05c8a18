//! An archive that is kept in numbered parts, on disk or in any other store.
//!
//! To read one, `find` goes from a name to a `shelf` of parts, `survey` puts those in order and says what is wrong,
//! and `set` reads across them. To write one, `claim` takes the name or `held` the old set, `writer` cuts the bytes
//! into parts, and `staging` or `upload` makes them appear. `incoming` is how many files on disk change in one step.

mod claim;
mod find;
mod handles;
mod held;
mod incoming;
mod joined;
mod names;
mod prefetch;
mod set;
mod shelf;
mod sighting;
mod staging;
mod survey;
#[cfg(test)]
mod tests;
mod upload;
mod writer;

pub use self::claim::Claim;
pub use self::find::{Found, find, find_with};
pub use self::handles::Handles;
pub use self::held::{Held, HeldSet, hold};
pub use self::joined::if_joined;
pub use self::set::Set;
pub use self::staging::Staging;
pub use self::writer::SetWriter;
