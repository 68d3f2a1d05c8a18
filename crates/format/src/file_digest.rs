//! The digest that tells whether two files have the same content.
//!
//! A file is hashed a window at a time, and then the windows' hashes are. So threads can share a long file,
//! and a hole costs no time and gives the same digest as zeros.

use crate::digest::Digest;

/// Bytes in a window. The digest of a file that fits in one is that of its bytes.
pub const WINDOW_LEN: usize = 64 << 10;

/// 128 bits of BLAKE3. Files of one size that have the same digest have the same content.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FileDigest(pub [u8; 16]);

impl FileDigest {
    /// The digest of no bytes.
    pub const EMPTY: Self = Self(0xAF13_49B9_F5F9_A1A6_A040_4DEA_36DC_C949_u128.to_be_bytes());

    /// The digest of a file that is all in memory.
    pub fn of(content: &[u8]) -> Self {
        let mut hasher = FileHasher::default();
        hasher.update(content);
        hasher.finish()
    }

    /// The digest of a file of `len` bytes that have `digest`, if one follows from the other.
    pub fn from_chunk(digest: Digest, len: usize) -> Option<Self> {
        (len <= WINDOW_LEN).then(|| Self::truncating(&digest.0))
    }

    fn truncating(hash: &[u8]) -> Self {
        Self(std::array::from_fn(|at| hash[at]))
    }
}

/// Takes a file from its first byte to its last.
#[derive(Default)]
pub struct FileHasher {
    /// Has been given the entry of each window that is complete.
    list: blake3::Hasher,
    /// The number of the window that is being filled, and its bytes.
    number: u64,
    window: Vec<u8>,
}

/// A run of a file, hashed as far as it can be without its neighbours.
pub struct HashedRun {
    head: Vec<u8>,
    /// The entries of the whole windows after the head, and how many windows those are.
    list: Vec<u8>,
    windows: u64,
    tail: Vec<u8>,
}

impl HashedRun {
    /// Hashes the `bytes` at `offset` in their file.
    pub fn new(offset: u64, bytes: &[u8]) -> Self {
        // The head ends a window, so that a file's first window is never taken for one of many.
        let head_len = WINDOW_LEN - (offset % WINDOW_LEN as u64) as usize;
        let (head, rest) = bytes.split_at(head_len.min(bytes.len()));
        let (windows, tail) = rest.as_chunks::<WINDOW_LEN>();
        let numbers = offset / WINDOW_LEN as u64 + 1..;
        let list = windows.iter().zip(numbers).filter_map(|(window, number)| list_entry(number, window));
        Self {
            head: head.into(),
            list: list.flatten().collect(),
            windows: windows.len() as u64,
            tail: tail.into(),
        }
    }
}

impl FileHasher {
    /// Takes the next bytes.
    pub fn update(&mut self, bytes: &[u8]) {
        self.append(&HashedRun::new(self.len(), bytes));
    }

    /// Takes the next run.
    pub fn append(&mut self, run: &HashedRun) {
        self.fill(&run.head);
        if run.windows > 0 {
            self.close_window();
            self.list.update(&run.list);
            self.number += run.windows;
        }
        self.fill(&run.tail);
    }

    /// Takes `len` zeros.
    pub fn skip(&mut self, len: u64) {
        let end = self.len() + len;
        if end > (self.number + 1) * WINDOW_LEN as u64 {
            self.window.resize(WINDOW_LEN, 0);
            self.close_window();
            self.number = end / WINDOW_LEN as u64;
        }
        self.window.resize((end - self.number * WINDOW_LEN as u64) as usize, 0);
    }

    /// The digest of all that it was given.
    pub fn finish(mut self) -> FileDigest {
        if self.number == 0 {
            return FileDigest::truncating(blake3::hash(&self.window).as_bytes());
        }
        self.close_window();
        FileDigest::truncating(self.list.finalize().as_bytes())
    }

    fn len(&self) -> u64 {
        self.number * WINDOW_LEN as u64 + self.window.len() as u64
    }

    /// Takes bytes that lie in one window. A full window stays open until more comes.
    fn fill(&mut self, bytes: &[u8]) {
        if self.window.len() == WINDOW_LEN && !bytes.is_empty() {
            self.close_window();
        }
        self.window.extend_from_slice(bytes);
    }

    fn close_window(&mut self) {
        if let Some(entry) = list_entry(self.number, &self.window) {
            self.list.update(&entry);
        }
        self.number += 1;
        self.window.clear();
    }
}

/// A window's number and hash. One that holds only zeros has no entry.
fn list_entry(number: u64, window: &[u8]) -> Option<[u8; 40]> {
    if window.iter().all(|&byte| byte == 0) {
        return None;
    }
    let mut entry = [0; 40];
    entry[..8].copy_from_slice(&number.to_le_bytes());
    entry[8..].copy_from_slice(blake3::hash(window).as_bytes());
    Some(entry)
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use super::*;

    /// The definition, with no care for speed.
    fn by_the_spec(content: &[u8]) -> FileDigest {
        let mut list = Vec::new();
        for (window, number) in content.chunks(65_536).zip(0u64..) {
            if window.iter().any(|&byte| byte != 0) {
                list.extend(number.to_le_bytes());
                list.extend(blake3::hash(window).as_bytes());
            }
        }
        FileDigest::truncating(blake3::hash(if content.len() <= 65_536 { content } else { &list }).as_bytes())
    }

    #[test]
    fn the_digest_does_not_depend_on_how_the_file_is_cut_or_on_which_zeros_are_holes() {
        let lens = [0, 1, WINDOW_LEN - 1, WINDOW_LEN, WINDOW_LEN + 1, 2 * WINDOW_LEN, 200_000];
        for seed in 0..400 {
            let mut rng = Rng::new(seed);
            let mut content = Vec::new();
            let mut hasher = FileHasher::default();
            for _ in 0..rng.below(5) {
                let len = lens[rng.below(lens.len())];
                if rng.below(3) == 0 {
                    hasher.skip(len as u64);
                    content.resize(content.len() + len, 0);
                } else {
                    let run = rng.bytes(len);
                    hasher.append(&HashedRun::new(content.len() as u64, &run));
                    content.extend(run);
                }
            }
            assert_eq!([hasher.finish(), FileDigest::of(&content)], [by_the_spec(&content); 2], "{seed}");
        }
    }

    #[test]
    fn a_short_file_has_the_digest_of_its_one_chunk() {
        assert_eq!(FileDigest::from_chunk(Digest::of(b"abc"), 3), Some(by_the_spec(b"abc")));
        assert_eq!(FileDigest::EMPTY, by_the_spec(b""));
        assert_eq!(FileDigest::from_chunk(Digest::default(), WINDOW_LEN + 1), None);
    }
}
