//! Git's packs, which are cut into runs of objects, and what its loose objects expand to.

use std::borrow::Cow;
use std::ops::Range;

use cinch_codec::{Content, Region, Scanner, Source, Splitter};
use cinch_coding::bytes::Cursor;

use crate::codecs::git::object::{Header, Object};
use crate::codecs::git::strip_blob_header;
use crate::codecs::{GitPack, Wrapping, Zlib};
use crate::pieces::{Framing, StreamScanner};
use crate::specimens;

/// The signature, the version and the number of objects.
const PACK_HEADER_LEN: usize = 12;
/// A run ends before it holds more than this. Longer runs cost less in the index, and shorter ones spread
/// over more cores. A larger object is expanded alone, as any zlib stream is.
const RUN_CONTENT_LEN: usize = 2 << 20;
/// What an object counts for beside its content, so that a run of tiny ones ends too.
const OBJECT_WEIGHT: usize = 128;
/// The pack is read at least this much at a time, and no block of a large object may be longer.
const WINDOW_LEN: usize = 1 << 20;
/// More than all of an object that is not its content, but for what deflate adds in proportion.
const MAX_FRAME_LEN: usize = 1024;
/// What follows the blocks of a zlib stream.
const CHECKSUM_LEN: usize = 4;

pub struct Pack;

impl Splitter for Pack {
    fn name(&self) -> &'static str {
        "git-pack"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let [0, 0, 0, 2 | 3, ..] = source.head().strip_prefix(b"PACK")? else { return None };
        let mut window = Window { source, start: 0, bytes: Cow::default() };
        let mut regions = Vec::<Region>::new();
        let mut at = PACK_HEADER_LEN;
        // What the last region has room for, if it is a run.
        let mut room = 0;
        loop {
            if let Some((len, size)) = window.short_object(at) {
                let weight = size + OBJECT_WEIGHT;
                match regions.last_mut() {
                    Some(run) if weight <= room => run.range.end += len,
                    _ => {
                        regions.push(Region::new(at, len, GitPack::CONTENT));
                        room = RUN_CONTENT_LEN;
                    }
                }
                room = room.saturating_sub(weight);
                at += len;
            } else if let Some(range) = window.any_stream(at) {
                at = range.end;
                regions.push(Region { range, content: Zlib::packed(None) });
                room = 0;
            } else {
                break;
            }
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
    /// The length and the size of the object at `at`, if it is sound and fits in a run. Only inflating it
    /// shows where it ends.
    fn short_object(&mut self, at: usize) -> Option<(usize, usize)> {
        let header = Header::read(&mut Cursor::new(self.read(at, MAX_FRAME_LEN))).ok()?;
        let size = Some(header.size).filter(|&size| size <= RUN_CONTENT_LEN)?;
        let object = Object::read(self.read(at, size + size / 4 + MAX_FRAME_LEN), size)?;
        Some((object.len(), size))
    }

    /// Where the zlib stream of the object at `at` lies, however much it holds.
    fn any_stream(&mut self, at: usize) -> Option<Range<usize>> {
        let mut fields = Cursor::new(self.read(at, MAX_FRAME_LEN));
        let header = Header::read(&mut fields).ok()?;
        let header_end = at + header.bytes.len();
        header.base_lens(fields.rest()).find_map(|base_len| self.follow(header_end + base_len))
    }

    /// Inflates the zlib stream at `start` a little at a time, and keeps none of it.
    fn follow(&mut self, start: usize) -> Option<Range<usize>> {
        let mut scanner = StreamScanner::new(Framing::Zlib);
        let mut end = start;
        while let Some(len) = scanner.step(self.read(end, WINDOW_LEN), &mut Vec::new()) {
            drop(scanner.take_piece(1));
            end += len;
        }
        (end > start).then_some(start..end + CHECKSUM_LEN)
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
