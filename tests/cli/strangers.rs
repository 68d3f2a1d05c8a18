//! Archives that were made to do harm.

use std::os::unix::fs::{MetadataExt, symlink};

use cinch::EntryKind;
use cinch::codec::Packed;
use cinch_format::digest::Digest;
use cinch_format::entry::{Extent, Piece, Rebuilt};
use cinch_format::frame::{self, Frame, FrameType};

use crate::common::Scratch;
use crate::forge::{self, CONTENT, file, link, other, stage};

#[test]
fn no_name_or_link_leads_outside_the_target() {
    let s = Scratch::new();
    s.write("outside/victim", "safe").write("out/.keep", "");
    symlink("../outside", s.path("out/planted"))
        .and_then(|()| symlink("../outside/victim", s.path("out/trap")))
        .unwrap();
    let (before, absolute) = (s.tree("outside"), s.path("outside/absolute").display().to_string());
    let mut folder = other("planted/sub", EntryKind::Directory);
    folder.entry.mode = 0o777;
    let records = vec![
        file(&absolute),
        file("../outside/dots"),
        file("a/../../outside/victim"),
        link("door", "../outside"),
        file("door/victim"),
        file("planted/victim"),
        folder,
        file("trap"),
        file("."),
        file("good"),
    ];
    s.write("a.cinch", forge::archive(records));
    for flags in ["", "--overwrite", "--overwrite --privileged"] {
        let run = s.cinch(&format!("extract a.cinch -C out {flags}")).exits(1).says("its name is absolute");
        run.says("../outside/dots: refused").says("door/victim: refused").says("planted/victim: refused");
        assert_eq!(s.tree("outside"), before);
    }
    assert_eq!([s.read("out/good"), s.read("out/trap")], [CONTENT; 2]);
}

#[test]
fn a_folder_entry_never_changes_what_a_link_in_the_target_points_at() {
    let s = Scratch::new();
    s.write("outside/victim", "safe")
        .shell("chmod 700 outside; mkdir out; ln -s ../outside out/d")
        .succeeds();
    s.write("a.cinch", forge::archive(vec![other("d", EntryKind::Directory), file("d/victim")]));
    s.cinch("extract a.cinch -C out").exits(1);
    s.cinch("extract a.cinch -C out --overwrite").succeeds();
    assert!(
        s.read("outside/victim") == b"safe"
            && s.status("outside").mode() & 0o777 == 0o700
            && s.status("out/d").is_dir()
    );
}

#[test]
fn privileges_are_restored_only_when_asked_for() {
    let mut program = file("program");
    program.entry.mode = 0o6755;
    program.entry.owner = Some(cinch::Owner { uid: 4321, gid: 4321, ..Default::default() }.into());
    let mut labelled = file("labelled");
    labelled.entry.attributes = vec![(b"security.capability".into(), vec![1; 20])];
    let s = Scratch::new();
    s.write("a.cinch", forge::archive(vec![program, labelled, other("disk", EntryKind::BlockDevice(8, 0))]));
    let run = s.cinch("extract a.cinch -C out --no-same-owner").succeeds();
    run.says("setuid and setgid bits were not").says("devices were not").says("security attributes were not");
    assert_eq!(s.names("out"), ["labelled", "program"]);
    assert!(s.status("out/program").mode() & 0o7777 == 0o755 && s.status("out/program").uid() != 4321);

    let run = s.cinch("extract a.cinch program --privileged -C asked");
    let restored = (s.status("asked/program").mode() & 0o7777, s.status("asked/program").uid() == 4321);
    let is_root = rustix::process::geteuid().is_root();
    assert_eq!(
        (run.code, restored),
        if is_root { (Some(0), (0o6755, true)) } else { (Some(1), (0o755, false)) }
    );
}

#[test]
fn what_exists_is_replaced_only_when_asked_and_a_folder_never() {
    let s = Scratch::new();
    s.write("out/d/named", "old").write("out/d/other", "mine").write("out/tree/leaf", "mine");
    s.shell("ln out/d/named elsewhere").succeeds();
    s.write(
        "a.cinch",
        forge::archive(vec![other("d", EntryKind::Directory), file("d/named"), file("d/new"), file("tree")]),
    );
    s.cinch("extract a.cinch d -C out").exits(1).says("d/named: already exists").says("--overwrite");
    s.cinch("extract a.cinch -C out --skip-existing").succeeds();
    assert_eq!([s.read("out/d/named"), s.read("out/d/new")], [b"old", CONTENT]);
    s.cinch("extract a.cinch -C out --overwrite").exits(1).says("tree: a folder of that name");
    assert_eq!(
        ["out/d/named", "out/d/other", "out/tree/leaf", "elsewhere"].map(|path| s.read(path)),
        [CONTENT, b"mine", b"mine", b"old"]
    );
}

#[test]
fn many_entries_on_the_same_extents_are_refused_before_anything_is_written() {
    let bomb = |n| {
        let mut record = file(&format!("{n}"));
        record.pieces = vec![Piece::Stored(Extent { block: 0, offset: 0, len: 1 << 29 }); 100].into();
        record.entry.crc32 = Some(n);
        record
    };
    let s = Scratch::new();
    s.write("a.cinch", forge::archive((0..100).map(bomb).collect()));
    s.cinch("extract a.cinch -C out").exits(2).says("--max-output");
    s.cinch("test a.cinch").exits(2).says("limit of 68719476736").says("--max-output");
    s.write("cut.cinch", s.read("a.cinch").split_last().unwrap().1);
    for args in
        ["compact a.cinch", "repair cut.cinch -o out", "convert a.cinch out", "convert a.cinch out.tar"]
    {
        s.shell(&format!("ulimit -f 1000; cinch {args}")).exits(2).says("--max-output raises the limit");
    }
    s.write("b.cinch", forge::archive(vec![file("a"), file("b")]));
    s.cinch("extract b.cinch --max-output 13 -C out").exits(2).says("limit of 13");
    assert!(!s.exists("out"));
    s.cinch("extract b.cinch --max-output 14 -C out").succeeds();
}

#[test]
fn huge_declared_sizes_are_refused_before_the_memory_is_spent() {
    let s = Scratch::new();
    let mut rebuilt = file("f");
    rebuilt.pieces =
        [Piece::Rebuilt(Rebuilt { stage: stage(1, 1 << 30), inputs: file("f").pieces.into() }.into())].into();
    s.write("block.cinch", forge::archive_with_block(vec![file("f")], stage(1, 1 << 30), CONTENT));
    s.write("piece.cinch", forge::archive(vec![rebuilt]));
    for args in ["test block.cinch", "cat block.cinch f", "extract block.cinch -C out", "test piece.cinch"] {
        s.shell(&format!("ulimit -v 600000; cinch {args}"))
            .exits(2)
            .says("more memory than the limit")
            .says("--memory");
    }
    let long = "x".repeat(20_000);
    s.write("index.cinch", forge::archive((0..3000).map(|n| file(&format!("{long}{n}"))).collect()));
    assert_eq!(s.cinch("list index.cinch --memory 32M").succeeds().lines().len(), 3000);
    let distinct = (0..3000).map(|n| file(&format!("{n}{long}")));
    s.write("index.cinch", forge::archive(distinct.collect()));
    s.cinch("list index.cinch --memory 32M").exits(2).says("needs more memory").says("--memory");
}

#[test]
fn an_entry_that_lies_about_its_content_is_damage() {
    let (mut wrong_sum, mut past_end, mut no_block) = (file("wrong-sum"), file("past-end"), file("no-block"));
    wrong_sum.entry.crc32 = Some(1);
    past_end.pieces = [Piece::Stored(Extent { block: 0, offset: 1, len: 7 })].into();
    no_block.pieces = [Piece::Stored(Extent { block: 9, offset: 0, len: 7 })].into();
    let s = Scratch::new();
    s.write("a.cinch", forge::archive(vec![wrong_sum, past_end, no_block, file("good")]));
    s.cinch("extract a.cinch -C out")
        .exits(1)
        .says("wrong-sum: damaged")
        .says("past-end: damaged")
        .says("no-block: damaged");
    assert_eq!(s.names("out"), ["good"]);
    assert_eq!(s.cinch("cat a.cinch wrong-sum past-end no-block").exits(1).stdout, b"");
}

#[test]
fn a_newer_version_method_or_frame_is_unsupported_and_not_damage() {
    let s = Scratch::new();
    let mut newer = forge::archive(vec![file("f")]);
    newer[..frame::HEADER_LEN].copy_from_slice(&frame::header(3));
    s.write("newer.cinch", newer)
        .cinch("list newer.cinch")
        .exits(2)
        .says("version 3 is unsupported")
        .never_says("damage");

    s.write("a.cinch", forge::archive_with_block(vec![file("f"), link("l", "f")], stage(70_000, 7), CONTENT));
    assert_eq!(s.cinch("list --json a.cinch").succeeds().json()[0]["methods"][0], "unknown-70000");
    for args in ["test a.cinch", "extract a.cinch -C out", "cat a.cinch f"] {
        s.cinch(args).exits(1).says("f: unsupported method 70000").never_says("damage");
    }
    assert_eq!(s.names("out"), ["l"]);

    for (kind, code) in [(0x20, 1), (0xA0, 0)] {
        let mut archive = forge::archive(vec![file("f")]);
        let commit = forge::frames_of(&archive, FrameType::COMMIT)[0];
        archive.truncate(commit.end() as usize);
        archive.extend(Frame::assemble(commit.end(), FrameType(kind), b"from the future"));
        archive.extend(frame::end_frame(archive.len() as u64, commit.offset));
        s.write("b.cinch", archive).cinch("test b.cinch").exits(code).never_says("damage");
    }
}

#[test]
fn nothing_is_added_after_the_last_block_number_that_there_is() {
    let block = Packed { stages: vec![stage(0, CONTENT.len() as u64)], data: CONTENT.to_vec() };
    let archive =
        forge::archive_with_blocks_from(u64::MAX, vec![link("l", "f")], vec![(block, Digest::of(CONTENT))]);
    let s = Scratch::new();
    s.write("a.cinch", &archive).write("new", "content");
    s.cinch("add a.cinch new").exits(2).says("leave no room");
    assert_eq!(s.read("a.cinch"), archive);
}
