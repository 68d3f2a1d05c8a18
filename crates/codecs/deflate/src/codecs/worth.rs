//! Whether expanding a stream pays. A codec cannot see what will pack the content, so this is a cautious guess.

use cinch_codec::{Block, Content, Kind, Level};

use super::{git, type1};
use crate::stream::Parsed;

/// A stream that holds more than this many times its size is small already, and costs most to pack again.
pub const MAX_RATIO: usize = 200;
/// The most content of one stream or piece at any level.
const MAX_CONTENT_LEN: usize = 256 << 20;
/// What an expanded stream adds to an archive's index.
pub const INDEX_LEN: usize = 10;

/// Formats that deflate cannot shrink and cinch can, each with the percentage that it can be trusted to save.
const PACKED_FORMATS: [(&[u8], usize); 9] = [
    (b"\xFF\xD8\xFF", 10),
    (b"\x89PNG", 5),
    (b"GIF8", 5),
    (b"\x1F\x8B\x08", 5),
    (b"PK\x03\x04", 5),
    (b"%PDF", 5),
    // A loose git tree is mostly hashes, which the trees of other commits repeat.
    (b"tree ", 25),
    (type1::SIGNATURES[0], 25),
    (type1::SIGNATURES[1], 25),
];
/// The same for a picture.
const PICTURE_PERCENT: usize = 8;
/// Content this long gains from a window larger than deflate's, with no help from its neighbours.
const LONG_CONTENT_LEN: usize = 256 << 10;

pub fn max_content_len(level: Level) -> usize {
    if level == Level::Max { MAX_CONTENT_LEN } else { MAX_CONTENT_LEN / 4 }
}

/// The most content that `packed_len` bytes are expanded to.
pub fn content_limit(packed_len: usize, level: Level) -> usize {
    packed_len.saturating_mul(MAX_RATIO).min(max_content_len(level))
}

/// The bytes that a better codec can be trusted to save on `parsed`.
pub fn gain(parsed: &Parsed, is_picture: bool, level: Level) -> usize {
    let percent = if is_picture { PICTURE_PERCENT } else { format_percent(&parsed.content) };
    gain_on(parsed.len, parsed.content.len(), percent, level)
}

/// The same for a piece of `packed_len` bytes that holds `content_len` of those in `window`.
pub fn piece_gain(packed_len: usize, content_len: usize, window: Block, level: Level) -> usize {
    let saving = |(content, bytes): (Content, &[u8])| match content.kind() {
        Kind::Binary | Kind::Noise | Kind::Jpeg => bytes.len() as u64 * format_percent(bytes) as u64,
        _ => bytes.len() as u64 * PICTURE_PERCENT as u64,
    };
    let percent = window.parts().map(saving).sum::<u64>() / window.data().len().max(1) as u64;
    gain_on(packed_len, content_len, percent as usize, level)
}

/// `percent` is what is saved on the content if deflate could barely shrink it.
fn gain_on(packed_len: usize, content_len: usize, percent: usize, level: Level) -> usize {
    let share = |len: usize, percent: usize| (len as u64 * percent as u64 / 100) as usize;
    if packed_len >= content_len - content_len / 16 {
        return packed_len.saturating_sub(share(content_len, 100 - percent));
    }
    let percent = match (level, content_len) {
        (Level::Max, LONG_CONTENT_LEN..) => 25,
        (_, LONG_CONTENT_LEN..) => 16,
        _ => 12,
    };
    share(packed_len, percent)
}

/// What deflate could barely shrink will be stored, unless it is of a known format.
fn format_percent(content: &[u8]) -> usize {
    let file = git::strip_blob_header(content).unwrap_or(content);
    let format = PACKED_FORMATS.iter().find(|(signature, _)| file.starts_with(signature));
    format.map_or(0, |&(_, percent)| percent)
}
