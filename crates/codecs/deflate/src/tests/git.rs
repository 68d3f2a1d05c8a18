use cinch_codec::conformance::prose;
use cinch_codec::{Content, OwnedBlock};

use super::codecs::{parts, round_trip};
use super::splitters::members;
use crate::codecs::GitPack;
use crate::codecs::git::object::{BLOB, OFFSET_DELTA};
use crate::specimens::git::{DELTA, erratic_blob, object, pack};
use crate::specimens::text;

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
fn a_loose_blob_holds_a_file() {
    assert_eq!(members(&[b"blob 2500\0", &text()[..]].concat()), [(Content::Nested, text())]);
}
