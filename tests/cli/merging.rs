//! `merge`: archives joined by copying their blocks.

use std::os::unix::fs::MetadataExt;

use cinch_foreign::specimens::text;

use crate::common::{Scratch, noise};

/// Two archives that share the folder `in` and no file, and `in` with the files of both.
fn two_archives(flags: &str) -> Scratch {
    let s = Scratch::new();
    s.write("in/a/text", text().repeat(300)).write("in/a/noise", noise(1, 300_000)).write("in/a/empty", "");
    s.write("in/b/text", text().repeat(200).to_ascii_uppercase()).write("in/b/noise", noise(2, 200_000));
    s.shell("ln in/a/noise in/a/twin && ln -s text in/b/link").succeeds();
    s.cinch(&format!("create {flags} a.cinch in --exclude in/b")).succeeds();
    s.cinch(&format!("create {flags} b.cinch in --exclude in/a")).succeeds();
    s
}

#[test]
fn the_merged_archive_has_every_file_and_the_very_blocks_of_its_parts() {
    let s = two_archives("--method lzw");
    s.cinch("merge all.cinch a.cinch b.cinch").succeeds();
    s.cinch("test all.cinch").succeeds();
    s.cinch("extract all.cinch -C out").succeeds();
    s.assert_same("in", "out/in");
    assert_eq!(s.status("out/in/a/noise").ino(), s.status("out/in/a/twin").ino());

    let merged = s.read("all.cinch");
    for part in [s.read("a.cinch"), s.read("b.cinch")] {
        let middle = &part[part.len() / 2..][..1000];
        assert!(merged.windows(middle.len()).any(|window| window == middle));
    }
    assert!(s.size("all.cinch") < s.size("a.cinch") + s.size("b.cinch"));
}

#[test]
fn the_same_archives_merge_to_the_same_bytes() {
    let s = two_archives("");
    s.cinch("merge one.cinch a.cinch b.cinch").succeeds();
    s.shell("cinch merge --threads 1 - a.cinch b.cinch > two.cinch").succeeds();
    assert_eq!(s.read("one.cinch"), s.read("two.cinch"));
}

#[test]
fn paths_that_clash_are_refused_and_nothing_is_written() {
    let s = Scratch::new();
    s.write("file/x", "1").write("other/x", "2").write("deep/x/y", "3").write("deep/x.txt", "4");
    s.shell("mkdir link && ln -s /tmp link/x").succeeds();
    for name in ["file", "other", "deep", "link"] {
        s.cinch(&format!("create {name}.cinch -C {name} .")).succeeds();
    }
    s.cinch("create implied.cinch -C deep x/y x.txt").succeeds();
    for (first, second, message) in [
        ("file", "other", "x: both 'file.cinch' and 'other.cinch' have it"),
        ("file", "file", "x: both 'file.cinch' and 'file.cinch' have it"),
        ("deep", "file", "x: both 'deep.cinch' and 'file.cinch' have it"),
        ("link", "deep", "x: both 'link.cinch' and 'deep.cinch' have it"),
        ("implied", "link", "x: it is a folder in 'implied.cinch', but not in 'link.cinch'"),
    ] {
        s.cinch(&format!("merge new.cinch {first}.cinch {second}.cinch")).exits(2).says(message);
        assert!(!s.exists("new.cinch"));
    }
}

#[test]
fn a_shared_folder_is_no_more_open_than_in_either() {
    let s = Scratch::new();
    s.write("one/d/secret", "1").write("two/d/public", "2");
    s.shell("chmod 700 one/d && touch -d @5 one/d && chmod 755 two/d").succeeds();
    s.cinch("create one.cinch -C one d").succeeds();
    s.cinch("create two.cinch -C two d").succeeds();
    for (name, order) in [("a", "one.cinch two.cinch"), ("b", "two.cinch one.cinch")] {
        s.cinch(&format!("merge {name}.cinch {order}")).succeeds();
        s.cinch(&format!("extract {name}.cinch -C {name}")).succeeds();
        assert_eq!(s.status(format!("{name}/d")).mode() & 0o777, 0o700);
        assert_eq!(s.status(format!("{name}.cinch")).mode() & 0o777, 0o600);
    }
}

#[test]
fn only_the_latest_snapshot_is_merged_and_nothing_of_a_removed_file_comes_along() {
    let s = two_archives("");
    let secret = noise(3, 5000);
    let mut changed = noise(1, 300_000);
    changed[1000] ^= 1;
    s.write("in/a/secret", &secret).write("in/a/noise", changed);
    s.cinch("add a.cinch in/a").succeeds();
    s.shell("rm in/a/secret && cinch add a.cinch in/a").succeeds();
    s.cinch("merge all.cinch b.cinch a.cinch").succeeds().says("'a.cinch' has 3 snapshots");
    s.cinch("extract all.cinch -C out").succeeds();
    s.assert_same("in", "out/in");
    let holds_secret = |archive| s.read(archive).windows(100).any(|window| window == &secret[..100]);
    assert!(holds_secret("a.cinch") && !holds_secret("all.cinch"));
}

#[test]
fn a_later_add_reuses_the_merged_content() {
    let s = two_archives("");
    s.cinch("merge all.cinch a.cinch b.cinch").succeeds();
    let merged_len = s.size("all.cinch");
    s.write("joined", [noise(1, 300_000), noise(2, 200_000)].concat());
    s.cinch("add all.cinch joined").succeeds();
    assert!(s.size("all.cinch") < merged_len + 400_000);
    s.cinch("test all.cinch").succeeds();
}

#[test]
fn encrypted_archives_never_merge_into_a_plain_one() {
    let s = two_archives("");
    let golden = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden");
    let recipient = std::fs::read_to_string(format!("{golden}/recipient.txt")).unwrap();
    s.write("identity", std::fs::read(format!("{golden}/identity.txt")).unwrap());
    s.cinch(&format!("convert --recipient {recipient} a.cinch sealed.cinch")).succeeds();

    let merge = "merge --identity identity all.cinch sealed.cinch b.cinch";
    s.cinch(merge).exits(2).says("sealed.cinch: it is encrypted, and the new archive would not be");
    s.cinch(&format!("{merge} --recipient {recipient}")).succeeds();
    s.cinch("list all.cinch").exits(2);
    s.cinch("extract --identity identity all.cinch -C out").succeeds();
    s.assert_same("in", "out/in");
}

#[test]
fn damage_costs_only_its_own_files_and_parity_is_kept() {
    let s = two_archives("");
    s.cinch("convert --recovery 5 b.cinch guarded.cinch").succeeds();
    let mut damaged = s.read("a.cinch");
    let middle = damaged.len() / 2;
    damaged[middle] ^= 1;
    s.write("a.cinch", damaged);
    s.cinch("merge all.cinch a.cinch guarded.cinch").exits(1).says("in/a/noise").says("in/a/twin");
    s.cinch("test all.cinch").succeeds();
    s.cinch("extract all.cinch -C out").succeeds();
    s.assert_same("in/b", "out/in/b");
    assert_eq!(s.names("out/in/a"), ["empty", "text"]);
    assert!(s.size("all.cinch") > s.size("guarded.cinch"));
}

#[test]
fn other_formats_and_an_existing_archive_are_refused() {
    let s = two_archives("");
    s.cinch("convert b.cinch b.zip").succeeds();
    s.cinch("merge all.cinch a.cinch b.zip").exits(2).says("b.zip").says("cinch convert");
    s.cinch("merge all.zip a.cinch b.cinch").exits(2).says("end its name with .cinch");
    let before = s.read("a.cinch");
    s.cinch("merge a.cinch b.cinch").exits(2).says("already exists");
    assert_eq!(s.read("a.cinch"), before);
}
