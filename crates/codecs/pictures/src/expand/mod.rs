//! Expanders of LZW-compressed pictures. `gif` and `tiff-lzw` share this bitstream, and differ in how they
//! find a file's images.
//!
//! The output is notes, then the file without its LZW streams, then the pixels. The notes say where each
//! stream goes and how its encoder behaved, so rebuilding a file needs no knowledge of its format.

mod arrangement;
mod lzw;
mod schedule;

use std::borrow::Cow;
use std::ops::Range;

pub use arrangement::Arrangement;
use cinch_codec::{
    Block, Codec, Content, Cost, DecodeError, Encoded, Level, MethodId, OwnedBlock, Span, Stream, Workers,
};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};
pub use lzw::Dialect;
use lzw::Recipe;
use schedule::Schedule;

/// The most pixel bytes that one file is expanded to.
pub const MAX_EXPANDED_LEN: usize = 64 << 20;
/// An image that LZW has shrunk more than this has too little left to gain for the time it would take.
const MAX_RATIO: usize = 400;
/// Streams shorter than this in all save less than their entry in the index costs.
const MIN_PACKED_LEN: usize = 64;
const TOO_LONG: DecodeError = DecodeError::Corrupt("the rebuilt file is too long");

/// An image, as a format's parser finds it.
pub struct Image {
    /// What its rows hold, once they are in order.
    pub content: Content,
    pub row_len: usize,
    pub dialect: Dialect,
    pub arrangement: Arrangement,
    /// Whether streams are cut into sub-blocks, each after a byte that gives its length.
    pub has_sub_blocks: bool,
    pub strips: Vec<Strip>,
}

/// One LZW stream.
pub struct Strip {
    pub range: Range<usize>,
    pub rows: usize,
}

/// The codec for one format.
pub struct Expander {
    pub id: MethodId,
    pub name: &'static str,
    pub summary: &'static str,
    /// A file's images, in the order that they lie in it. Nothing about them need have been checked.
    pub images: fn(&[u8]) -> Vec<Image>,
    pub specimens: fn() -> Vec<Vec<u8>>,
}

impl Expander {
    /// What a splitter calls a file for this codec.
    pub const fn content(&self) -> Content {
        Content::Packed { method: self.id, payload: None }
    }
}

impl Codec for Expander {
    fn id(&self) -> MethodId {
        self.id
    }

    fn name(&self) -> &'static str {
        self.name
    }

    fn summary(&self) -> &'static str {
        self.summary
    }

    fn accepts(&self, block: Block) -> bool {
        matches!(block.spans(), [span] if span.content == self.content())
    }

    /// Speeds are of packed bytes, which typically hold three or four times as many.
    fn cost(&self, _: Level) -> Cost {
        Cost::new(15, 25).with_memory(2 * MAX_RATIO + 32, 1 << 20).with_memory_cap(3 * MAX_EXPANDED_LEN)
    }

    fn encode(&self, block: Block, _: Level, _: &Workers) -> Option<Encoded> {
        let file = block.data();
        let images = (self.images)(file);
        // Reckoned before any work, so that a file which claims too much costs nothing.
        let claimed = images.iter().try_fold(0_usize, |sum, image| sum.checked_add(image.len()?))?;
        if claimed > MAX_EXPANDED_LEN.min(file.len().saturating_mul(MAX_RATIO)) {
            return None;
        }
        let mut expansion = Expansion { pixels: Vec::with_capacity(claimed), ..Expansion::default() };
        for image in &images {
            expansion.add(file, image);
        }
        expansion.finish(file)
    }

    fn decode_memory(&self, stream: Stream) -> usize {
        let notes_len = Cursor::new(stream.data).prefixed().map_or(0, <[u8]>::len);
        // The file, with a stream that grows and is mirrored; a strip in coded order; the notes, once read.
        let parts = [(stream.decoded_len, 5), (stream.data.len(), 1), (notes_len, 24)];
        parts
            .into_iter()
            .fold(1 << 20, |sum: usize, (len, copies)| sum.saturating_add(len.saturating_mul(copies)))
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        let mut pixels = Cursor::new(stream.data);
        let (mut notes, mut rest) = (Cursor::new(pixels.prefixed()?), Cursor::new(pixels.prefixed()?));
        let mut file = Rebuilt { bytes: Vec::with_capacity(stream.decoded_len), room: stream.decoded_len };
        while !notes.is_empty() {
            let (dialect, has_sub_blocks) = Dialect::read(&mut notes)?;
            let arrangement = Arrangement::read(&mut notes)?;
            let row_len = notes.length(MAX_EXPANDED_LEN)?.max(1);
            for _ in 0..notes.varint()? {
                file.append(rest.take(notes.length(stream.decoded_len)?)?)?;
                let rows = pixels.take(notes.length(MAX_EXPANDED_LEN / row_len)? * row_len)?;
                let packed =
                    Recipe::read(&mut notes)?.pack(dialect, &arrangement.apply(rows, row_len), file.room)?;
                if has_sub_blocks {
                    file.append_in_sub_blocks(&packed, &Schedule::read(&mut notes)?)?;
                } else {
                    file.append(&packed)?;
                }
            }
        }
        pixels.finish()?;
        file.append(rest.rest())?;
        if file.room == 0 {
            Ok(file.bytes)
        } else {
            Err(DecodeError::Corrupt("the rebuilt file is too short"))
        }
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        (self.specimens)().into_iter().map(|file| OwnedBlock::new(file, self.content())).collect()
    }
}

impl Image {
    /// Bytes of pixels.
    fn len(&self) -> Option<usize> {
        let rows = self.strips.iter().try_fold(0_usize, |rows, strip| rows.checked_add(strip.rows))?;
        rows.checked_mul(self.row_len)
    }
}

/// A file that is being taken apart, front to back.
#[derive(Default)]
struct Expansion {
    notes: Vec<u8>,
    /// What lay between the streams.
    rest: Vec<u8>,
    pixels: Vec<u8>,
    spans: Vec<Span>,
    /// How much of the file these account for.
    covered: usize,
    /// How much of it has been tried, so that images which share their streams are not tried again.
    tried: usize,
}

impl Expansion {
    /// Expands `image`, or leaves it in the file if it is damaged or its encoder too wayward.
    fn add(&mut self, file: &[u8], image: &Image) {
        let before = (self.notes.len(), self.rest.len(), self.pixels.len(), self.covered);
        if self.try_add(file, image).is_some() {
            self.spans.push(Span { len: self.pixels.len() - before.2, content: image.content });
        } else {
            self.notes.truncate(before.0);
            self.rest.truncate(before.1);
            self.pixels.truncate(before.2);
            self.covered = before.3;
        }
    }

    fn try_add(&mut self, file: &[u8], image: &Image) -> Option<()> {
        image.len().filter(|&len| len > 0)?;
        let row_len = image.row_len;
        image.dialect.write(image.has_sub_blocks, &mut self.notes);
        image.arrangement.write(&mut self.notes);
        put_varint(&mut self.notes, row_len as u64);
        put_varint(&mut self.notes, image.strips.len() as u64);
        for Strip { range, rows } in &image.strips {
            let stored = file.get(range.clone()).filter(|_| range.start >= self.tried)?;
            self.tried = range.end;
            let (packed, sub_blocks) =
                if image.has_sub_blocks { join_sub_blocks(stored)? } else { (stored.into(), None) };
            let (coded, recipe) = Recipe::unpack(image.dialect, &packed, rows * row_len)?;
            image.arrangement.undo(&coded, row_len, &mut self.pixels);
            self.rest.extend_from_slice(&file[self.covered..range.start]);
            put_varint(&mut self.notes, (range.start - self.covered) as u64);
            put_varint(&mut self.notes, *rows as u64);
            recipe.write(&mut self.notes);
            if let Some(sub_blocks) = sub_blocks {
                sub_blocks.write(&mut self.notes);
            }
            self.covered = range.end;
        }
        Some(())
    }

    fn finish(mut self, file: &[u8]) -> Option<Encoded> {
        if self.covered - self.rest.len() < MIN_PACKED_LEN {
            return None;
        }
        self.rest.extend_from_slice(&file[self.covered..]);
        let mut data = Vec::new();
        put_prefixed(&mut data, &self.notes);
        put_prefixed(&mut data, &self.rest);
        self.spans.insert(0, Span { len: data.len(), content: Content::Binary });
        self.pixels.reserve_exact(data.len());
        self.pixels.splice(..0, data);
        Some(Encoded::with_spans(self.pixels, self.spans))
    }
}

fn join_sub_blocks(stored: &[u8]) -> Option<(Cow<'_, [u8]>, Option<Schedule>)> {
    let (mut cursor, mut joined, mut lengths) = (Cursor::new(stored), Vec::new(), Vec::new());
    while let Ok(len) = cursor.u8() {
        joined.extend_from_slice(cursor.take(len.into()).ok()?);
        lengths.push(len.into());
    }
    let last = lengths.pop()?;
    Some((joined.into(), Some(Schedule::new(lengths, last))))
}

/// A file that is being put together again. It never passes its stated length.
struct Rebuilt {
    bytes: Vec<u8>,
    room: usize,
}

impl Rebuilt {
    fn append(&mut self, bytes: &[u8]) -> Result<(), DecodeError> {
        self.room = self.room.checked_sub(bytes.len()).ok_or(TOO_LONG)?;
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    fn append_in_sub_blocks(&mut self, mut packed: &[u8], schedule: &Schedule) -> Result<(), DecodeError> {
        let mut lengths = schedule.lengths();
        while !packed.is_empty() {
            let len = lengths.next().unwrap_or(usize::MAX).min(packed.len());
            self.append(&[u8::try_from(len).map_err(|_| DecodeError::Corrupt("a sub-block is too long"))?])?;
            self.append(&packed[..len])?;
            packed = &packed[len..];
        }
        Ok(())
    }
}
