//! Large tables that are read at random.

use bytemuck::Pod;
use memmap2::MmapMut;

/// A smaller table fits the processor's cache of address translations as it is.
const HUGE_FROM: usize = 4 << 20;

/// A zeroed table, in huge pages where the system grants them: that spares a page walk on every read.
pub(super) enum Scratch<T> {
    Heap(Vec<T>),
    Mapped(MmapMut),
}

impl<T: Pod> Scratch<T> {
    pub fn new(len: usize) -> Self {
        let size = len.saturating_mul(size_of::<T>());
        match (size >= HUGE_FROM).then(|| MmapMut::map_anon(size)) {
            Some(Ok(map)) => {
                // A refusal costs only speed.
                #[cfg(target_os = "linux")]
                let _ = map.advise(memmap2::Advice::HugePage);
                Self::Mapped(map)
            }
            _ => Self::Heap(vec![T::zeroed(); len]),
        }
    }

    pub fn as_mut_slice(&mut self) -> &mut [T] {
        match self {
            Self::Heap(items) => items,
            Self::Mapped(map) => bytemuck::cast_slice_mut(map),
        }
    }
}
