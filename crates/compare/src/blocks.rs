//! Says what the parts of a file hold, as the archiver would, and cuts them into blocks of bounded size.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use cinch_codec::{Content, Region, Registry, Source, Span};

/// How deep files in files, and streams in streams, are followed.
pub(crate) const MAX_NESTING: usize = 4;
/// A span that cannot be cut may be this many blocks long. A longer one is taken for plain bytes.
const MAX_BLOCKS_WHOLE: usize = 4;

/// The name of the format of `source`, if a splitter knows it, and its spans. None of them is nested.
pub(crate) fn split(registry: &Registry, source: &Source, depth: usize) -> (Option<&'static str>, Vec<Span>) {
    let answer = registry.splitters().find_map(|splitter| {
        let regions = catch_unwind(AssertUnwindSafe(|| splitter.split(source))).ok()??;
        Some((splitter.name(), regions))
    });
    let (format, regions) = answer.unzip();
    let spans = Region::cover(regions.unwrap_or_default(), source.len());
    (format, split_nested(registry, source, &spans, depth))
}

/// `spans` of `source`, with each nested file replaced by its own spans.
pub(crate) fn split_nested(registry: &Registry, source: &Source, spans: &[Span], depth: usize) -> Vec<Span> {
    let (mut flat, mut start) = (Vec::new(), 0);
    for &span in spans {
        match span.content {
            Content::Nested if depth < MAX_NESTING => {
                let read = |range: Range<usize>| source.read(start + range.start, range.len()).into_owned();
                flat.extend(split(registry, &Source::on_demand(span.len, &read), depth + 1).1);
            }
            Content::Nested => flat.push(Span { content: Content::Unknown, ..span }),
            _ => flat.push(span),
        }
        start += span.len;
    }
    flat
}

/// Shares `spans` out, in order, among blocks of `block_len` bytes, cutting them only where they may be cut.
pub(crate) fn cut(spans: Vec<Span>, block_len: usize) -> Vec<Vec<Span>> {
    let (mut blocks, mut open, mut room) = (Vec::new(), Vec::new(), block_len);
    for Span { mut len, mut content } in spans {
        let unit = |content: Content, len: usize| content.unit().unwrap_or(len);
        if unit(content, len) > block_len.saturating_mul(MAX_BLOCKS_WHOLE) {
            content = Content::Unknown;
        }
        while len > 0 {
            let unit = unit(content, len);
            let fitting = if len <= room { len } else { room / unit * unit };
            if fitting == 0 && !open.is_empty() {
                blocks.push(std::mem::take(&mut open));
                room = block_len;
                continue;
            }
            let taken = if fitting == 0 { unit.min(len) } else { fitting };
            open.push(Span { len: taken, content });
            (len, content, room) = (len - taken, content.after(taken), room.saturating_sub(taken));
        }
    }
    blocks.extend((!open.is_empty()).then_some(open));
    blocks
}

/// `content`, or if that is not known, what `bytes` look like.
pub(crate) fn judge(content: Content, bytes: &[u8]) -> Content {
    if content == Content::Unknown { Content::probe(bytes) } else { content }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lengths(spans: &[(usize, Content)]) -> Vec<Vec<usize>> {
        let blocks = cut(spans.iter().map(|&(len, content)| Span { len, content }).collect(), 10);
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
