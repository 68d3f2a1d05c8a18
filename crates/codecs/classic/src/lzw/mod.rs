//! The Lempel-Ziv-Welch dictionary, apart from any way of packing its codes into bits.
//!
//! Every string in the dictionary is a shorter one, its prefix, and one more byte. An encoder goes from
//! strings to codes with a [`Dictionary`]; a decoder goes back with a [`Table`]. A [`Layout`] numbers the
//! codes of both. [`ZReader`] reads the `.Z` files of `compress`.
//!
//! ```
//! use cinch_classic::lzw::{Dictionary, Layout, Table};
//!
//! // As in a GIF of four colours: codes 4 and 5 are "clear" and "end".
//! let layout = Layout::new(4, 2, 4096);
//! let (mut dictionary, mut codes) = (Dictionary::new(layout), Vec::new());
//! let mut rest: &[u8] = &[1, 2, 1, 2, 1, 2, 1];
//! while let Some(code) = dictionary.encode(&mut rest) {
//!     codes.push(code);
//! }
//! assert_eq!(codes, [1, 2, 6, 8]);
//!
//! let (mut table, mut pixels) = (Table::new(layout), Vec::new());
//! for code in codes {
//!     table.decode(code, &mut pixels)?;
//! }
//! assert_eq!(pixels, [1, 2, 1, 2, 1, 2, 1]);
//! # Ok::<(), cinch_codec::DecodeError>(())
//! ```

mod dictionary;
pub(crate) mod frozen;
pub(crate) mod lru;
pub(crate) mod lzc;
mod table;
pub(crate) mod v42bis;
mod z_reader;

pub use dictionary::Dictionary;
pub use table::Table;
pub use z_reader::ZReader;

/// The number that stands for a string.
pub type Code = u16;

/// How codes are numbered: the alphabet's bytes first, then the reserved codes, then the learned strings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    alphabet: usize,
    first_free: usize,
    capacity: usize,
}

impl Layout {
    /// Codes under `alphabet` stand for themselves, the next `reserved` are the caller's to give a meaning,
    /// and there are `capacity` codes in all.
    ///
    /// # Panics
    /// If the alphabet is over 256, the capacity is over 65,536, or it leaves no code for a string.
    pub const fn new(alphabet: usize, reserved: usize, capacity: usize) -> Self {
        assert!(alphabet <= 256 && alphabet + reserved < capacity && capacity <= 1 << Code::BITS);
        Self { alphabet, first_free: alphabet + reserved, capacity }
    }

    /// The code of the first string to be learned.
    pub const fn first_free(self) -> usize {
        self.first_free
    }

    /// How many codes a full dictionary has.
    pub const fn capacity(self) -> usize {
        self.capacity
    }
}
