//! Cuts the spans of a file into blocks of bounded size. Unlike an archive's, these keep the file's order and mix
//! its kinds, so that a general method sees the bytes as they are.

use std::mem;

use cinch_codec::{Content, Span};

/// A span that cannot be cut may be this many blocks long. A longer one is taken for plain bytes.
const MAX_BLOCKS_WHOLE: usize = 4;

/// Shares `spans` out, in order, among blocks of `block_len` bytes, cutting them only where they may be cut.
pub(crate) fn cut(spans: impl IntoIterator<Item = Span>, block_len: usize) -> Vec<Vec<Span>> {
    let mut blocks = Vec::new();
    let mut open = Vec::new();
    let mut room = block_len;
    for Span { mut len, mut content } in spans {
        if content.unit().unwrap_or(len) > block_len.saturating_mul(MAX_BLOCKS_WHOLE) {
            content = Content::Unknown;
        }
        while len > 0 {
            let unit = content.unit().unwrap_or(len);
            let fitting = if len <= room { len } else { room / unit * unit };
            if fitting == 0 && !open.is_empty() {
                blocks.push(mem::take(&mut open));
                room = block_len;
                continue;
            }
            let taken = if fitting == 0 { unit.min(len) } else { fitting };
            open.push(Span { len: taken, content });
            len -= taken;
            content = content.after(taken);
            room = room.saturating_sub(taken);
        }
    }
    if !open.is_empty() {
        blocks.push(open);
    }
    blocks
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lengths(spans: &[(usize, Content)]) -> Vec<Vec<usize>> {
        let blocks = cut(spans.iter().map(|&(len, content)| Span { len, content }), 10);
        blocks.iter().map(|block| block.iter().map(|span| span.len).collect()).collect()
    }

    #[test]
    fn records_are_cut_only_between_records() {
        let spans = [(3, Content::Text), (16, Content::Records { stride: 4 }), (1, Content::Text)];
        assert_eq!(lengths(&spans), [vec![3, 4], vec![8], vec![4, 1]]);
    }

    #[test]
    fn an_image_stays_whole_unless_it_is_vast() {
        assert_eq!(lengths(&[(3, Content::Text), (40, Content::Jpeg), (1, Content::Text)]), [[3], [40], [1]]);
        assert_eq!(lengths(&[(41, Content::Jpeg)]), [[10], [10], [10], [10], [1]]);
    }
}
