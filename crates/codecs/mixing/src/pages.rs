//! Zeroed memory for tables that are read at random.

use std::alloc::{Layout, handle_alloc_error};

use memmap2::MmapMut;

/// Maps `len` zero bytes, aligned to a cache line, in huge pages where the system has them.
///
/// With small pages, nearly every lookup in a large table would miss the address cache as well.
pub fn zeroed(len: usize) -> MmapMut {
    let Ok(pages) = MmapMut::map_anon(len) else {
        handle_alloc_error(Layout::array::<u8>(len).unwrap_or(Layout::new::<u8>()))
    };
    // Only advice: a kernel that refuses it costs speed alone.
    #[cfg(target_os = "linux")]
    let _ = pages.advise(memmap2::Advice::HugePage);
    pages
}
