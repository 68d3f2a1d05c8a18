//! Small blocks that between them reach every step of the decoder.

use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Content, OwnedBlock};

pub(super) fn all() -> Vec<OwnedBlock> {
    let text = |text: Vec<u8>| OwnedBlock::new(text, Content::Text);
    let mut specimens: Vec<_> = ["\t", "  ", "    "].map(|unit| text(program(unit))).into();
    specimens.extend([text(revisions()), OwnedBlock::new(runs_and_noise(), Content::Binary)]);
    specimens.push(text(Rng::new(2).bytes(17_000).iter().map(|byte| b'a' + byte % 8).collect()));
    specimens.push(OwnedBlock::new(stripes(), Content::Unknown));
    specimens
}

/// Nested lines, counting in each notation, and the markers' own bytes.
fn program(unit: &str) -> Vec<u8> {
    let function = |n: usize| {
        let (code, address) = (0xF0 + n, 0xAF8 + n + n / 5);
        format!(
            "fn case{n}() {{\n\tif {code:04X} {{\r\n\t\tread(0x{address:x},\n\t\t\t2024);\n\t\t\n\n\t}}\n}}\n"
        )
    };
    let functions: String = (0..20).map(function).collect();
    (functions + "\x0E\x0F\x10\x11\x16\n\t\x10 0x").replace('\t', unit).into_bytes()
}

/// Matches at far, near and overlapping distances.
fn revisions() -> Vec<u8> {
    let first = prose(1500);
    let second = [&first[..500], b"An insertion. ", &first[500..1000], &first[1003..]].concat();
    [first, second, prose(301).repeat(4)].concat()
}

/// Every class of run, escapes, and a match whose marker also stands for itself.
fn runs_and_noise() -> Vec<u8> {
    let runs = (0..12).flat_map(|bits| vec![200 + bits; 3 << bits >> 1]);
    let every_value = (0..=u8::MAX).flat_map(|value| [value; 13]);
    runs.chain(every_value).chain(Rng::new(1).bytes(400).repeat(2)).collect()
}

/// Just over one stride, so that two are walked at once. No zero is taken for a repeat, so all are sorted.
fn stripes() -> Vec<u8> {
    (1..=60).flat_map(|value| [vec![0; 1100], vec![value]].concat()).collect()
}
