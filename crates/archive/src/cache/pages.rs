//! A cache's lines, in order of path, a page at a time.
//!
//! On disk a page is its length and then its bytes, sealed. The key is derived from the archive's. For an archive
//! that has none it is a fixed one, and the seal is only a checksum.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};
use cinch_format::Parsed;
use cinch_format::digest::Digest;
use cinch_format::frame::{Frame, FrameType};
use cinch_format::seal::Cipher;
use cinch_native::ArchiveKey;
use cinch_storage::{Spool, Spooled};
use cinch_tree::{Error, ErrorContext, HasPath, Job, Result};

/// It names the layout too: a cache with another does not open.
const PURPOSE: &str = "cinch file cache 1";
/// A page ends once it has this many bytes.
const PAGE_LEN: usize = 64 << 10;
/// No page is this long, even with the longest path at its end.
const MAX_PAGE_LEN: u32 = 2 << 20;
/// Notes stay in memory up to this share of the limit, and this many bytes.
const MEMORY_SHARES: usize = 32;
const MAX_MEMORY: usize = 16 << 20;

pub struct Line {
    pub path: Vec<u8>,
    pub digest: Digest,
    /// Whether the digest is still of the stamp alone.
    pub lacks_content: bool,
}

impl HasPath for Line {
    fn path(&self) -> &[u8] {
        &self.path
    }
}

#[derive(Default)]
struct Page {
    bytes: Vec<u8>,
    last_path: Vec<u8>,
}

impl Page {
    /// Adds `line`, and returns the page's bytes if that fills it.
    fn push(&mut self, line: &Line) -> Option<Vec<u8>> {
        let shared = self.last_path.iter().zip(&line.path).take_while(|(a, b)| a == b).count();
        put_varint(&mut self.bytes, shared as u64);
        put_prefixed(&mut self.bytes, &line.path[shared..]);
        self.bytes.extend(line.digest.0);
        self.bytes.push(line.lacks_content.into());
        self.last_path.clone_from(&line.path);
        (self.bytes.len() >= PAGE_LEN).then(|| std::mem::take(self).bytes)
    }

    fn decode(bytes: &[u8]) -> Parsed<Vec<Line>> {
        let mut cursor = Cursor::new(bytes);
        let mut lines: Vec<Line> = Vec::new();
        while !cursor.is_empty() {
            let last_path = lines.last().map_or(&[][..], |last| &last.path);
            let path = [&last_path[..cursor.length(last_path.len())?], cursor.prefixed()?].concat();
            lines.push(Line { path, digest: Digest(cursor.array()?), lacks_content: cursor.u8()? != 0 });
        }
        Ok(lines)
    }
}

/// Lines that are put aside until the snapshot is written.
pub struct Notes {
    spool: Spool,
    full: Vec<Spooled>,
    page: Page,
}

impl Notes {
    /// What does not fit in memory waits in `folder`.
    pub fn new(job: &Job, folder: &Path) -> Self {
        let spool = Spool::new(MAX_MEMORY.min(job.memory() / MEMORY_SHARES), Some(folder));
        Self { spool, full: Vec::new(), page: Page::default() }
    }

    pub fn push(&mut self, line: &Line) -> Result<()> {
        if let Some(full) = self.page.push(line) {
            self.full.push(self.spool.put(&full)?);
        }
        Ok(())
    }

    pub fn into_lines(self) -> impl Iterator<Item = Result<Line>> {
        let Self { spool, full, page } = self;
        let pages = full.into_iter().map(move |full| spool.take(full)).chain([Ok(page.bytes)]);
        pages.flat_map(|bytes| match bytes.and_then(|bytes| Page::decode(&bytes).map_err(Error::damaged)) {
            Ok(lines) => lines.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        })
    }
}

/// The lines of a cache's file, as far as they can be read.
#[derive(Default)]
pub struct Lines {
    source: Option<(File, Cipher)>,
    pages_read: u64,
    page: std::vec::IntoIter<Line>,
}

impl Lines {
    pub fn of(file: Option<File>, key: Option<&ArchiveKey>) -> Self {
        Self { source: file.map(|file| (file, cipher_for(key))), ..Self::default() }
    }

    fn read_page(&mut self) -> Option<Vec<Line>> {
        let (mut file, cipher) = self.source.take()?;
        let mut len = [0; size_of::<u32>()];
        file.read_exact(&mut len).ok()?;
        let len = Some(u32::from_le_bytes(len)).filter(|&len| len <= MAX_PAGE_LEN)?;
        let mut bytes = vec![0; len as usize];
        file.read_exact(&mut bytes).ok()?;
        cipher.open(&frame(self.pages_read, len), &mut bytes)?;
        self.pages_read += 1;
        self.source = Some((file, cipher));
        Page::decode(&bytes).ok()
    }
}

impl Iterator for Lines {
    type Item = Line;

    fn next(&mut self) -> Option<Line> {
        if self.page.len() == 0 {
            self.page = self.read_page()?.into_iter();
        }
        self.page.next()
    }
}

/// Writes `lines` to the empty `file`.
pub fn write(
    mut file: File,
    key: Option<&ArchiveKey>,
    lines: impl Iterator<Item = Result<Line>>,
) -> Result<()> {
    let cipher = cipher_for(key);
    let salt = cinch_os::random().context("get random bytes")?;
    let mut pages_written = 0;
    let mut write_page = |mut bytes: Vec<u8>| {
        let len = (bytes.len() + Cipher::OVERHEAD) as u32;
        cipher.seal(&frame(pages_written, len), &salt, &mut bytes);
        pages_written += 1;
        file.write_all(&[&len.to_le_bytes()[..], &bytes].concat()).context("write")
    };
    let mut page = Page::default();
    for line in lines {
        page.push(&line?).map_or(Ok(()), &mut write_page)?;
    }
    write_page(page.bytes)
}

fn cipher_for(key: Option<&ArchiveKey>) -> Cipher {
    key.map_or_else(|| Cipher::new(&[0; 32]).derive(PURPOSE), |key| key.cipher_for(PURPOSE))
}

/// The frame that the page with this `number` is sealed as, which gives it a nonce of its own.
fn frame(number: u64, len: u32) -> Frame {
    Frame { offset: number, kind: FrameType::PAGE, is_sealed: true, len }
}
