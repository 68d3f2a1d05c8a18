//! The splitters tell frames from tags, pictures and junk.

use std::cell::Cell;

use cinch_codec::conformance::{self, Rng, prose};
use cinch_codec::{Content, Registry, Source};
use cinch_mp3::MP3;

const SOUND: Content = Content::custom(&MP3, [0; 3]);

fn registry() -> Registry {
    let mut registry = Registry::new();
    cinch_mp3::register(&mut registry).unwrap();
    registry
}

fn spans(parts: &[&[u8]]) -> Option<Vec<(usize, Content)>> {
    let spans = registry().split(&Source::new(&parts.concat()))?;
    Some(spans.iter().map(|span| (span.len, span.content)).collect())
}

/// Silent frames of 417 bytes: MPEG-1 at 128 kbit/s and 44.1 kHz.
fn frames(count: usize) -> Vec<u8> {
    [&[0xFF, 0xFB, 0x90, 0x44][..], &[0; 413]].concat().repeat(count)
}

/// 300 bytes that start as a JPEG does.
fn picture() -> Vec<u8> {
    [&[0xFF, 0xD8, 0xFF, 0xE0][..], &[1; 296]].concat()
}

#[test]
fn both_splitters_conform() {
    registry().splitters().for_each(|splitter| conformance::check_splitter(splitter).unwrap());
}

#[test]
fn a_cover_is_a_nested_file_in_each_version_of_id3() {
    // The frame's value is 14 + 300 = 0x13A bytes, or 2 * 128 + 0x3A. Each tag has 3 * 128 bytes after its
    // header.
    let starts: [&[u8]; 4] = [
        b"ID3\x02\0\0\0\0\x03\0PIC\0\x01\x3A",
        b"ID3\x03\0\0\0\0\x03\0APIC\0\0\x01\x3A\0\0",
        b"ID3\x03\0\x40\0\0\x03\0\0\0\0\x06\0\0\0\0\0\0APIC\0\0\x01\x3A\0\0",
        b"ID3\x04\0\0\0\0\x03\0APIC\0\0\x02\x3A\0\0",
    ];
    for start in starts {
        let before = start.len() + 14;
        let padding = vec![0; 394 - before - 300];
        assert_eq!(
            spans(&[start, b"\0image/jpeg\0\x03\0", &picture(), &padding, &frames(5)]).unwrap(),
            [
                (before, Content::Unknown),
                (300, Content::Nested),
                (padding.len(), Content::Unknown),
                (2085, SOUND)
            ]
        );
    }
}

#[test]
fn a_cover_in_an_ape_tag_is_a_nested_file() {
    // The item is 8 + 6 + 306 bytes, and with the footer that makes 0x160.
    let header = b"APETAGEX\xD0\x07\0\0\x60\x01\0\0\x01\0\0\0\0\0\0\xA0\0\0\0\0\0\0\0\0";
    let item = b"\x32\x01\0\0\x02\0\0\0Cover\0a.jpg\0";
    let id3v1 = [b"TAG".as_slice(), &[b' '; 125]].concat();
    assert_eq!(
        spans(&[&frames(5), header, item, &picture(), &[0; 32], &id3v1]).unwrap(),
        [
            (2085, SOUND),
            (52, Content::Unknown),
            (300, Content::Nested),
            (32, Content::Unknown),
            (128, Content::Nested)
        ]
    );
}

#[test]
fn short_junk_goes_with_the_frames_and_long_junk_does_not() {
    assert_eq!(
        spans(&[&prose(44), &frames(12), &prose(100), &frames(100), &prose(90_000), &frames(4)]).unwrap(),
        [(44 + 112 * 417 + 100, SOUND), (90_000, Content::Nested), (4 * 417, SOUND)]
    );
}

#[test]
fn other_files_are_not_claimed() {
    assert_eq!(spans(&[&Rng::new(1).bytes(100_000)]), None);
    assert_eq!(spans(&[&[0xFF; 5000]]), None);
    assert_eq!(spans(&[b"ID3 is a kind of tag"]), None);
    assert_eq!(spans(&[&frames(2), &prose(5000)]), None);
}

#[test]
fn a_long_file_is_one_span_and_is_read_about_once_in_small_windows() {
    let file = frames(30_000);
    let longest = Cell::new(0);
    let total = Cell::new(0);
    let fetch = |range: std::ops::Range<usize>| {
        longest.set(longest.get().max(range.len()));
        total.set(total.get() + range.len());
        file[range].to_vec()
    };
    let spans = registry().split(&Source::on_demand(file.len(), &fetch)).unwrap();
    assert_eq!(spans.iter().map(|span| (span.len, span.content)).collect::<Vec<_>>(), [(file.len(), SOUND)]);
    assert!(longest.get() <= 1 << 20 && total.get() < file.len() * 11 / 10);
}
