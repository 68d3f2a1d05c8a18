//! Telling one file from another.

/// A device and an inode.
pub type FileId = (u64, u64);

/// What tells a file from another that has taken its name.
#[derive(Clone, Copy, Debug)]
pub struct Identity {
    /// Which file it is.
    pub id: FileId,
    /// Its user and group.
    pub owner_ids: (u32, u32),
    /// Its mode.
    pub mode: u32,
}

impl Identity {
    /// Whether one may be stored for the other. FAT and FUSE number an inode anew once it has left the cache,
    /// so the same device will do, if the owner and mode that are recorded still hold.
    pub fn is_like(&self, other: &Self) -> bool {
        let is_on_same_device = self.id.0 == other.id.0;
        self.id == other.id
            || (is_on_same_device && self.owner_ids == other.owner_ids && self.mode == other.mode)
    }
}
