//! Netpbm's binary formats: PBM, PGM, PPM and PAM. A file may hold several pictures, one after another.

use cinch_codec::{Endian, PixelFormat, Region, Source, Splitter};

use super::{layout, rows_at};

/// Each header costs a read, so a file of more pictures than this has the rest left unjudged.
const MAX_PICTURES: usize = 1 << 14;

pub struct Pnm;

impl Splitter for Pnm {
    fn name(&self) -> &'static str {
        "pnm"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let picture_at = |offset: usize, head: &[u8]| {
            let mut words = Words(head);
            let (format, height) = read_header(&mut words)?;
            rows_at(source, offset + head.len() - words.0.len(), height, format)
        };
        let first = picture_at(0, source.head())?;
        let next = |last: &Region| picture_at(last.range.end, &source.read(last.range.end, Source::HEAD_LEN));
        Some(std::iter::successors(Some(first), next).take(MAX_PICTURES).collect())
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        let file = |header: &str, len: u8| header.bytes().chain(0..len).collect::<Vec<_>>();
        vec![
            file("P4\n10 3\n", 6),
            [file("P5 # a comment\n4 2\n65535\n", 16), file("P6\n3 2\n255\n", 18)].concat(),
            file("P7\nWIDTH 3\nHEIGHT 2\nDEPTH 4\nMAXVAL 255\nTUPLTYPE RGB_ALPHA\nENDHDR\n", 24),
        ]
    }
}

/// The layout and the height.
fn read_header(words: &mut Words) -> Option<(PixelFormat, u64)> {
    let kind = match words.0 {
        &[b'P', kind @ b'4'..=b'7', gap, ..] if gap.is_ascii_whitespace() => kind,
        _ => return None,
    };
    words.next()?;
    let [width, height, channels, top] = match kind {
        b'4' => return Some((layout(words.number()?, 1, 1, 1)?, words.number()?)),
        b'5' => [words.number()?, words.number()?, 1, words.number()?],
        b'6' => [words.number()?, words.number()?, 3, words.number()?],
        _ => read_named_fields(words)?,
    };
    let depth = match top {
        1..=0xFF => 8,
        0x100..=0xFFFF => 16,
        _ => return None,
    };
    Some((PixelFormat { endian: Endian::Big, ..layout(width, channels, depth, 1)? }, height))
}

fn read_named_fields(words: &mut Words) -> Option<[u64; 4]> {
    const NAMES: [&[u8]; 4] = [b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL"];
    let mut fields = [0; NAMES.len()];
    loop {
        let word = words.next()?;
        if word == b"ENDHDR" {
            return Some(fields);
        }
        if let Some(field) = NAMES.iter().position(|&name| name == word) {
            fields[field] = words.number()?;
        }
    }
}

/// What is left of a header.
struct Words<'a>(&'a [u8]);

impl<'a> Words<'a> {
    /// The next word that is not in a comment. It takes the one space after it too.
    fn next(&mut self) -> Option<&'a [u8]> {
        let mut rest = self.0.trim_ascii_start();
        while rest.starts_with(b"#") {
            rest = rest[rest.iter().position(|byte| b"\n\r".contains(byte))?..].trim_ascii_start();
        }
        let len = rest.iter().position(u8::is_ascii_whitespace)?;
        self.0 = &rest[len + 1..];
        Some(&rest[..len])
    }

    fn number(&mut self) -> Option<u64> {
        str::from_utf8(self.next()?).ok()?.parse().ok()
    }
}
