//! What zip, tar and 7z have in common.

use super::*;

const FILES: [(&str, &[u8]); 3] = [("d/one", b"first"), ("d/two", b"second"), ("three", b"third")];

#[test]
fn is_listed_tested_and_read_by_content() {
    for (archive, format) in in_each_format(&FILES).into_iter().zip(["zip", "tar", "7z"]) {
        let scratch = holding(archive);
        assert_eq!(scratch.cinch("list a").succeeds().lines(), ["d/one", "d/two", "three"]);
        let listed = &scratch.cinch("list --json a three").succeeds().json()[0];
        assert_eq!((&listed["size"], &listed["methods"][0]), (&5.into(), &"store".into()));
        assert_eq!(scratch.cinch("cat a three d/one ./d/two").succeeds().text(), "thirdfirstsecond");
        let info = &scratch.cinch("info --json a").succeeds().json()[0];
        assert_eq!((&info["format"], &info["bytes"]), (&format.into(), &16.into()));
        scratch.cinch("test a").succeeds().says("OK: tested 3 files");
        assert_eq!(scratch.cinch("cat a three d").succeeds().text(), "thirdfirstsecond");
        scratch.cinch("list a thre").exits(2).says("did you mean 'three'");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn is_read_from_a_pipe() {
    for archive in in_each_format(&FILES) {
        let scratch = holding(archive);
        assert_eq!(scratch.shell("cat a | cinch cat - three").succeeds().text(), "third");
        scratch.shell("cat a | cinch extract - -C out").succeeds();
        assert_eq!(scratch.read("out/d/two"), b"second");
    }
}

#[test]
fn takes_the_flags_of_extract() {
    for archive in in_each_format(&FILES) {
        let scratch = holding(archive);
        scratch.write("out/two", "mine").write("out/other", "kept");
        scratch.cinch("extract a d -C out --strip-components 1").exits(1).says("already exists");
        scratch.cinch("extract a d -C out --strip-components 1 --skip-existing").succeeds();
        assert_eq!(scratch.read("out/two"), b"mine");
        scratch.cinch("extract a d -C out --strip-components 1 --overwrite").succeeds();
        assert_eq!(scratch.names("out"), ["one", "other", "two"]);
        assert_eq!(scratch.read("out/two"), b"second");
        for command in ["extract a -C small", "test a", "convert a small.cinch"] {
            scratch.cinch(&format!("{command} --max-output 4")).exits(2).says("--max-output");
        }
        assert!(!scratch.exists("small/d/one") && !scratch.exists("small.cinch"));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn cannot_reach_outside_the_target() {
    for archive in
        in_each_format(&[("../up", b"x"), ("d/../../up", b"x"), ("link/in", b"x"), ("/abs/ok", b"x")])
    {
        let scratch = holding(archive);
        scratch.write("outside/secret", "s").write("out/keep", "");
        symlink("../outside", scratch.path("out/link")).unwrap();
        scratch
            .cinch("extract a -C out --overwrite")
            .exits(1)
            .says("'..'")
            .says("beneath the link")
            .says("leading '/'");
        assert_eq!(scratch.names("."), ["a", "out", "outside"]);
        assert_eq!(scratch.names("outside"), ["secret"]);
        assert_eq!(scratch.read("out/abs/ok"), b"x");
        scratch.cinch("convert a b.cinch").exits(1).says("'..'");
        assert_eq!(scratch.cinch("list b.cinch").lines(), ["abs/ok", "link/in"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn cannot_write_through_its_own_link() {
    let archives = [
        zip::archive(&[Member::symlink("link", "../outside"), Member::new("link/secret", b"x")]),
        Tar::default().symlink("link", "../outside").file("link/secret", b"x").end(),
        sevenz::archive(&[("link", 0o120777, b"../outside"), ("link/secret", 0o100644, b"x")], sevenz::LZMA2),
    ];
    for archive in archives {
        let scratch = holding(archive);
        scratch.write("outside/secret", "s").cinch("extract a -C out --overwrite").exits(1).says("link");
        assert_eq!(scratch.read("outside/secret"), b"s");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn gives_the_last_member_of_a_name() {
    for archive in in_each_format(&[("f", b"old"), ("g", b"other"), ("./f", b"new")]) {
        let scratch = holding(archive);
        scratch.cinch("extract a -C out").succeeds();
        assert_eq!(scratch.read("out/f"), b"new");
        assert_eq!(
            scratch.shell("cinch convert a b; cinch cat a f; cinch cat b f").succeeds().text(),
            "newnew"
        );
    }
}

#[test]
fn is_not_mistaken_for_the_cinch_archive_inside_it() {
    let scratch = Scratch::new();
    scratch.write("f", text()).cinch("create inner.cinch f").succeeds();
    for archive in in_each_format(&[("inner.cinch", &scratch.read("inner.cinch"))]) {
        assert_eq!(scratch.write("a", &archive).cinch("list a").succeeds().lines(), ["inner.cinch"]);
        for command in ["add a f", "remove a f", "compact a", "repair a -o b"] {
            scratch.cinch(command).exits(2).says("is for cinch archives");
        }
        assert_eq!(scratch.read("a"), archive);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn is_not_taken_for_the_cinch_archive_around_it_when_that_has_lost_its_head() {
    for inner in in_each_format(&FILES) {
        let scratch = holding(&inner);
        scratch.cinch("create --level fast --method store outer a").succeeds();
        File::options().write(true).open(scratch.path("outer")).unwrap().write_all_at(&[0; 14], 0).unwrap();
        assert_eq!(scratch.cinch("cat outer a").exits(1).says("header is unreadable").stdout, inner);
    }
}

#[test]
fn that_is_not_read_is_named_and_not_called_damaged() {
    let cases = [
        ("a", b"Rar!\x1A\x07\x01\0 and so on".to_vec(), "RAR"),
        ("a", patched(zip::archive(&[Member::new("f", b"x")]), b"PK\x05\x06", b"PK\x05\x06\x02"), "split"),
        ("a", zip::archive(&[Member::new("f", b"x").packed(6)]), "implode"),
        ("a", sevenz::archive(&[("f", 0o100644, b"x")], &[0x01, 0x7F]), "7z method"),
        ("a", Tar::default().member(b'M', "f", b"x", &[GNU]).end(), "another volume"),
    ];
    for (name, archive, what) in cases {
        let scratch = Scratch::new();
        let run = scratch.write(name, archive).cinch(&format!("extract {name} -C out"));
        assert_ne!(run.says("unsupported").says(what).never_says("damaged").code, Some(0));
        assert!(!scratch.exists("out/f"));
    }
    holding("plain text").cinch("list a").exits(2).says("not an archive");
}

#[test]
fn keeps_within_the_memory_limit() {
    let one_file = Tar::default().file("f", b"x").end();
    let archives = [
        // A zstd frame that asks for a window of 1 GiB, and holds one byte.
        b"\x28\xB5\x2F\xFD\x00\xA0\x09\x00\x00x".to_vec(),
        sevenz::archive(&[("f", 0o100644, &vec![0; 2 << 20])], &[0x21, 0x21, 1, 40]),
        [Tar::default().member(b'x', "pax", b"", &[(SIZE, b"77777777777")]).0, one_file.clone()].concat(),
        zip::archive(&vec![Member::new(vec![b'n'; 60_000], b""); 3]),
        compress(Compression::Xz, &one_file),
    ];
    for archive in archives {
        holding(archive).cinch("test a --memory 1M").exits(2).says("--memory raises");
    }
}

#[test]
fn is_refused_at_once_if_it_declares_a_huge_size() {
    let archives = [
        zip::archive(&[Member { size: 1 << 60, is_wide: true, ..Member::new("f", b"x").packed(8) }]),
        Tar::default().pax(b'x', &["size=1152921504606846976"]).file("f", b"x").end(),
    ];
    for archive in archives {
        let scratch = holding(archive);
        scratch.cinch("extract a -C out").exits(2).says("--max-output");
        assert!(!scratch.exists("out/f"));
    }
}

#[test]
fn is_not_read_out_of_a_format_that_is_unsupported() {
    let scratch = Scratch::new();
    scratch.write("f", text()).cinch("create inner.cinch f").succeeds();
    let [zip, _, sevenz] = in_each_format(&FILES);
    let heads = [
        (b"Rar!\x1A\x07\0".to_vec(), "RAR"),
        (b"MZ a program Rar!\x1A\x07\0\xCF\x90\x73".to_vec(), "RAR"),
        (b"xar!".to_vec(), "xar"),
        ([&[0; 0x8001][..], b"BEA01"].concat(), "UDF"),
    ];
    for inner in [zip, sevenz, scratch.read("inner.cinch")] {
        for (head, format) in &heads {
            scratch.write("a", [&head[..], &inner].concat());
            scratch.cinch("list a").exits(2).says(&format!("unsupported: the {format} format"));
            scratch.cinch("add a f").exits(2).says("is for cinch archives");
        }
    }
}
