//! Zeroed memory for large tables.
//!
//! It is in huge pages where the system grants them. With small ones, nearly every lookup would miss the
//! processor's cache of addresses as well, and filling the table would stop for a fault every 4 KiB.

use std::alloc::{Layout, handle_alloc_error};
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
pub use memmap2::MmapMut as Pages;

/// The size of a huge page.
const HUGE_FROM: usize = 2 << 20;

/// Maps `len` zero bytes, aligned to a page.
pub fn zeroed(len: usize) -> Pages {
    let Ok(pages) = Pages::map_anon(len) else {
        handle_alloc_error(Layout::array::<u8>(len).unwrap_or(Layout::new::<u8>()))
    };
    // Only advice: a kernel that refuses it costs speed alone.
    #[cfg(target_os = "linux")]
    let _ = pages.advise(memmap2::Advice::HugePage);
    pages
}

/// A zeroed table that is mapped only if it is large.
pub enum Scratch<T> {
    /// A small one.
    Heap(Vec<T>),
    /// A large one.
    Mapped(Pages),
}

impl<T: Pod> Scratch<T> {
    /// A table of `len` items.
    pub fn new(len: usize) -> Self {
        match len.saturating_mul(size_of::<T>()) {
            size @ HUGE_FROM.. => Self::Mapped(zeroed(size)),
            _ => Self::Heap(vec![T::zeroed(); len]),
        }
    }
}

impl<T: Pod> Deref for Scratch<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match self {
            Self::Heap(items) => items,
            Self::Mapped(pages) => bytemuck::cast_slice(pages),
        }
    }
}

impl<T: Pod> DerefMut for Scratch<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        match self {
            Self::Heap(items) => items,
            Self::Mapped(pages) => bytemuck::cast_slice_mut(pages),
        }
    }
}
