//! Sets of volumes that an earlier build wrote.

use std::fs;

use cinch_format::digest::Digest;
use cinch_format::volume::Trailer;

use super::golden;
use crate::common::{Scratch, noise};

#[test]
#[ignore = "writes into the source tree"]
fn make_missing_golden_archives_in_parts() {
    if golden("sets").exists() {
        return;
    }
    let s = Scratch::new();
    s.write("first", noise(1, 4000)).write("second", noise(2, 2000));
    s.shell(
        "mkdir sets; cinch create --volume-size 2K --recovery 100 sets/sized.cinch first
         cinch add sets/sized.cinch second; cinch create sets/plain.cinch first
         cp sets/plain.cinch both; cinch add both second",
    )
    .succeeds();
    // Only a bucket makes cinch add a part to a whole archive, so this one is put together as the spec says.
    let (plain, both) = (s.read("sets/plain.cinch"), s.read("both"));
    let (first, added) = (Trailer::of_plain(plain.len() as u64, &plain), &both[plain.len()..]);
    let digest = Digest::of(&[&first.digest.0, added].concat());
    let (offset, len) = (first.len, added.len() as u64);
    let second = Trailer { link: first.digest, digest, offset, len, number: 2, first: 2, after: 1, ..first };
    s.write("sets/plain.cinch.002", [added, &second.encode()].concat());
    s.shell(&format!("cp -r sets '{}'", golden("").display())).succeeds();
}

#[test]
fn golden_sets_open_and_can_be_added_to_repaired_and_compacted() {
    let s = Scratch::new();
    s.write("third", "3").shell(&format!("cp '{}'/* .", golden("sets").display())).succeeds();
    s.shell("rm sized.cinch.002; cinch repair sized.cinch -o mended; mv mended.002 sized.cinch.002")
        .succeeds();
    s.cinch("repair plain.cinch -o mended.cinch").succeeds();
    assert!(s.read("sized.cinch.002") == fs::read(golden("sets/sized.cinch.002")).unwrap());
    assert!(
        ["", ".002"]
            .iter()
            .all(|end| s.read(format!("mended.cinch{end}")) == s.read(format!("plain.cinch{end}")))
    );
    for set in ["sized.cinch", "plain.cinch"] {
        for change in [format!("add {set} third"), format!("compact {set} --keep-all")] {
            s.shell(&format!("cinch {change}; cinch test {set}")).succeeds();
            let content = s.cinch(&format!("cat {set} first second third")).succeeds().stdout;
            assert!(content == [noise(1, 4000), noise(2, 2000), b"3".into()].concat());
        }
    }
    assert!(!s.exists("plain.cinch.002") && !s.exists("plain.cinch.003"));
}
