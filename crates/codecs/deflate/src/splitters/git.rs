//! Git's packs, which are cut into runs of objects, and what its loose objects expand to.

use std::borrow::Cow;

use cinch_codec::{Content, Region, Source, Splitter};
use cinch_coding::bytes::Cursor;

use crate::codecs::GitPack;
use crate::codecs::git::object::{Header, Object};
use crate::codecs::git::strip_blob_header;
use crate::specimens;

/// The signature, the version and the number of objects.
const PACK_HEADER_LEN: usize = 12;
/// A run ends before it holds more than this. Longer runs cost less in the index, and shorter ones spread
/// over more cores.
const RUN_CONTENT_LEN: usize = 2 << 20;
/// What an object counts for beside its content, so that a run of tiny ones ends too.
const OBJECT_WEIGHT: usize = 128;
/// The pack is read at least this much at a time.
const WINDOW_LEN: usize = 1 << 20;
/// More than all of an object that is not its content, but for what deflate adds in proportion.
const MAX_FRAME_LEN: usize = 1024;
/// The largest object that is inflated.
const MAX_OBJECT_SIZE: usize = 48 << 20;

pub struct Pack;

impl Splitter for Pack {
    fn name(&self) -> &'static str {
        "git-pack"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let [0, 0, 0, 2 | 3, ..] = source.head().strip_prefix(b"PACK")? else { return None };
        let mut window = Window { source, start: 0, bytes: Cow::default() };
        let mut regions = Vec::new();
        let mut run = PACK_HEADER_LEN..PACK_HEADER_LEN;
        let mut weight = 0;
        while let Some((len, size)) = window.measure(run.end) {
            if weight > 0 && weight + size > RUN_CONTENT_LEN {
                regions.push(Region { range: run.clone(), content: GitPack::CONTENT });
                run.start = run.end;
                weight = 0;
            }
            run.end += len;
            weight += size + OBJECT_WEIGHT;
        }
        if !run.is_empty() {
            regions.push(Region { range: run, content: GitPack::CONTENT });
        }
        (!regions.is_empty()).then_some(regions)
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        specimens::git::runs().iter().map(|run| specimens::git::pack(run)).collect()
    }
}

/// The part of a pack that was read last.
struct Window<'a> {
    source: &'a Source<'a>,
    start: usize,
    bytes: Cow<'a, [u8]>,
}

impl Window<'_> {
    /// The length of the object at `at`, and its size. Only inflating it shows where it ends.
    fn measure(&mut self, at: usize) -> Option<(usize, usize)> {
        let size = Header::read(&mut Cursor::new(self.read(at, MAX_FRAME_LEN))).ok()?.size;
        if size > MAX_OBJECT_SIZE {
            return None;
        }
        let object = Object::read(self.read(at, size + size / 4 + MAX_FRAME_LEN), size)?;
        Some((object.len(), size))
    }

    /// Up to `len` bytes from `at`, which is not before any earlier read.
    fn read(&mut self, at: usize, len: usize) -> &[u8] {
        if (at + len).min(self.source.len()) > self.start + self.bytes.len() {
            self.start = at;
            self.bytes = self.source.read(at, len + WINDOW_LEN);
        }
        let bytes = self.bytes.get(at - self.start..).unwrap_or_default();
        &bytes[..len.min(bytes.len())]
    }
}

/// A loose blob once it is expanded: `blob`, its size, and a file.
pub struct Blob;

impl Splitter for Blob {
    fn name(&self) -> &'static str {
        "git-blob"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let file = strip_blob_header(source.head())?;
        let header_len = source.head().len() - file.len();
        // As text, the header lies next to most files, and costs nothing in the index.
        Some(vec![
            Region::new(0, header_len, Content::Text),
            Region::new(header_len, usize::MAX, Content::Nested),
        ])
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        vec![[b"blob 2500\0", &specimens::text()[..]].concat()]
    }
}
