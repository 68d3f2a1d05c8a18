use cinch_codec::conformance::prose;
use cinch_codec::{Content, OwnedBlock};

use super::codecs::{parts, round_trip};
use super::splitters::members;
use crate::codecs::git::object::{BLOB, OFFSET_DELTA};
use crate::codecs::{GitPack, Wrapping, Zlib};
use crate::specimens::git::{DELTA, erratic_blob, object, pack};
use crate::specimens::{text, zlib};

#[test]
fn each_blob_is_a_file_and_a_delta_inserts_text() {
    let erratic = erratic_blob();
    let run = [
        object(BLOB, b"", &text()),
        object(OFFSET_DELTA, b"\x09", DELTA),
        erratic.clone(),
        object(BLOB, b"", &prose(900)),
    ];
    let encoded = round_trip(&GitPack, &OwnedBlock::new(run.concat(), GitPack::CONTENT)).unwrap();
    let expected = [
        (Content::Unknown, &erratic[2..]),
        (Content::Nested, &text()),
        (Content::Nested, &prose(900)),
        (Content::Text, b"cinch"),
    ];
    assert_eq!(parts(&encoded)[..4], expected);
}

#[test]
fn a_long_pack_is_cut_between_objects() {
    let blob = object(BLOB, b"", &prose(50_000));
    let runs = members(&pack(&blob.repeat(100)));
    assert_eq!(runs.len(), 3);
    assert_eq!(runs.iter().map(|(_, run)| run.len()).sum::<usize>(), 100 * blob.len());
    assert!(runs.iter().all(|(content, run)| *content == GitPack::CONTENT && run.starts_with(&blob)));
}

#[test]
fn a_large_object_is_a_stream_of_its_own_between_runs() {
    let small = object(BLOB, b"", &text());
    let large = prose(3 << 20);
    let file = pack(&[&small[..], &object(OFFSET_DELTA, b"\x81\x09", &large), &small].concat());
    let run = (GitPack::CONTENT, small);
    assert!(members(&file) == [run.clone(), (Zlib::packed(None), zlib(&large)), run]);
}

#[test]
fn a_loose_blob_holds_a_file() {
    assert_eq!(members(&[b"blob 2500\0", &text()[..]].concat()), [(Content::Nested, text())]);
}
