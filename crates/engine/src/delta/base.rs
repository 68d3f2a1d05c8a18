//! The bytes that deltas may copy from.

use std::ops::Range;

use cinch_format::entry::Extent;

/// Stored extents and their bytes, end to end.
#[derive(Default)]
pub struct Base {
    bytes: Vec<u8>,
    extents: Vec<Extent>,
    /// Where each extent ends in the bytes.
    ends: Vec<usize>,
}

impl Base {
    /// An empty base with room for `len` bytes.
    pub fn with_capacity(len: usize) -> Self {
        Self { bytes: Vec::with_capacity(len), ..Self::default() }
    }

    /// Appends the `bytes` that are stored at `extent`.
    ///
    /// # Panics
    /// If their lengths differ.
    pub fn push(&mut self, extent: Extent, bytes: &[u8]) {
        assert_eq!(extent.len as usize, bytes.len(), "an extent is as long as its bytes");
        self.bytes.extend_from_slice(bytes);
        match self.extents.last_mut() {
            Some(last) if last.block == extent.block && last.offset + last.len == extent.offset => {
                last.len += extent.len;
                self.ends.pop();
            }
            _ => self.extents.push(extent),
        }
        self.ends.push(self.bytes.len());
    }

    /// All of the bytes.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Where the extent that holds the byte `at` ends.
    pub(super) fn extent_end(&self, at: usize) -> usize {
        self.ends[self.index_of(at)]
    }

    /// Where `range`, which lies in one extent, is stored.
    pub(super) fn locate(&self, range: Range<usize>) -> Extent {
        let index = self.index_of(range.start);
        let Extent { block, offset, len } = self.extents[index];
        let offset = offset + len - (self.ends[index] - range.start) as u32;
        Extent { block, offset, len: range.len() as u32 }
    }

    fn index_of(&self, at: usize) -> usize {
        self.ends.partition_point(|&end| end <= at)
    }
}
