//! Cabinets.

use cinch_foreign::specimens::cab::{Cabinet, File, Folder, METHODS, Method, READ_ONLY, UTF8, cabinet, set};

use super::*;

/// Text, noise that comes again from afar, and calls to the start, to near by and to nowhere.
fn varied() -> Vec<u8> {
    let call_to_start = [b"\xE8\0\0\0\0\xE8".to_vec(), (-5i32).to_le_bytes().to_vec()].concat();
    let calls = b"\xE8\x10\0\0\0\xE8\xF0\xFF\xFF\xFF\xE8\xFF\x1A\xB7\0\xE8\xE8\xE8\xE8\x70".repeat(3000);
    [
        call_to_start,
        text().repeat(60),
        noise(1, 30_000),
        calls,
        noise(1, 30_000),
        vec![0; 70_000],
        noise(1, 30_000),
    ]
    .concat()
}

fn write_set(scratch: &Scratch, folder: &Folder) {
    for (number, cabinet) in set(folder).iter().enumerate() {
        scratch.write(format!("disk{number}.cab"), cabinet.bytes());
    }
}

#[test]
#[cfg(target_os = "linux")]
fn each_method_gives_every_byte() {
    let content = varied();
    for method in [Method::Store, Method::MsZip, Method::Lzx(15), Method::Lzx(17), Method::Lzx(21)] {
        let first = Folder::new(method, &[("d\\varied", &content), ("empty", b""), ("d\\last", b"last")]);
        let folders = vec![first, Folder::new(method, &[("other", &text())])];
        let scratch = holding(Cabinet { folders, reserve_len: 6, ..Cabinet::default() }.bytes());
        scratch.shell("TZ=UTC cinch extract a -C out").succeeds();
        assert!(scratch.read("out/d/varied") == content, "{method:?}");
        assert_eq!(scratch.read("out/empty"), b"");
        assert_eq!(scratch.status("out/other").mtime(), i64::from(TIME));
        assert_eq!(
            scratch.shell("cat a | cinch cat - other d/last").succeeds().stdout,
            [&text()[..], b"last"].concat()
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn files_may_be_listed_in_any_order_and_share_content() {
    let long = noise(2, 1_200_000);
    let mut folder = Folder::new(Method::Store, &[("long", &long), ("short", b"short"), ("end", b"end")]);
    let [long_file, short_file, _] = folder.files.clone().try_into().ok().unwrap();
    folder.files.push(File { name: "twin".into(), ..short_file });
    folder.files.push(File { name: "part".into(), offset: 10, size: 50_000, ..long_file });
    folder.files.reverse();
    let scratch = holding(cabinet(&[folder]));
    scratch.cinch("extract a -C out").succeeds();
    for (name, content) in
        [("long", &long[..]), ("part", &long[10..50_010]), ("twin", b"short"), ("end", b"end")]
    {
        assert!(scratch.read(format!("out/{name}")) == content, "{name}");
    }
    assert_eq!(scratch.status("out/twin").nlink(), 1);
}

#[test]
#[cfg(target_os = "linux")]
fn names_are_decoded_before_they_are_split() {
    let mut folder = Folder::new(Method::Store, &[("", b"1"), ("C:\\naïve", b"2")]);
    folder.files[0].name = b"\x95\x5C\\\x95\x5C.txt".to_vec();
    folder.files[1].attributes = UTF8 | READ_ONLY;
    let scratch = holding(cabinet(&[folder]));
    assert_eq!(scratch.listed("a --name-encoding cp932"), "表/表.txt naïve");
    scratch.cinch("extract a -C out").succeeds().says("--name-encoding");
    assert_eq!(mode(&scratch, "out/naïve") & 0o222, 0);
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_with_no_name_or_time_has_the_cabinets() {
    let mut archive = cabinet(&[Folder::new(Method::Store, &[("", b"content")])]);
    archive[54..58].fill(0);
    let scratch = Scratch::new();
    scratch.write("driver.cab", archive).cinch("extract driver.cab").succeeds();
    assert_eq!(scratch.status("driver").mtime(), scratch.status("driver.cab").mtime());
}

#[test]
fn a_bad_block_costs_its_files_and_those_that_depend_on_it() {
    let block = |seed| noise(seed, 32 << 10);
    for (method, survivors) in METHODS.into_iter().zip(["after before other", "before other", "before other"])
    {
        let folder = Folder::new(method, &[("before", &block(1)), ("bad", &block(2)), ("after", &block(3))]);
        let bad = folder.blocks[1].0[1000..1020].to_vec();
        let archive = cabinet(&[folder, Folder::new(method, &[("other", b"other")])]);
        let scratch = holding(patched(archive, &bad, &[!bad[0]]));
        scratch.cinch("extract a -C out").exits(1).says("bad: damaged").says("checksum");
        assert_eq!(scratch.names("out").join(" "), survivors);
    }
}

#[test]
fn folders_that_share_their_blocks_are_not_decoded_twice() {
    let mut archive = cabinet(&["one", "two"].map(|name| Folder::new(Method::MsZip, &[(name, &text())])));
    archive.copy_within(36..40, 44);
    holding(archive).cinch("test a").exits(1).says("one: damaged");
}

#[test]
fn a_list_of_files_that_has_lost_a_folder_is_damaged() {
    let mut archive = cabinet(&["one", "two"].map(|name| Folder::new(Method::Store, &[(name, b"content")])));
    archive[28] = 1;
    holding(archive).cinch("test a").exits(1).says("content that is in none of its files");
}

#[test]
fn quantum_is_named_as_unsupported() {
    let quantum = Folder { method: 0x1272, ..Folder::new(Method::Store, &[("old", b"old")]) };
    let scratch = holding(cabinet(&[quantum, Folder::new(Method::Store, &[("plain", b"plain")])]));
    scratch
        .cinch("extract a -C out")
        .exits(1)
        .says("old: unsupported: the CAB method Quantum")
        .never_says("damaged");
    assert_eq!(scratch.names("out"), ["plain"]);
}

#[test]
fn a_cabinet_is_found_in_a_program_that_holds_its_signature() {
    let archive = cabinet(&[Folder::new(Method::MsZip, &[("setup.inf", &text())])]);
    let scratch =
        holding([&b"MZ"[..], &[0x90; 50_000], b"MSCF\0\0\0\0", &[1; 99], &archive, b"resources"].concat());
    assert_eq!(scratch.cinch("cat a setup.inf").succeeds().stdout, text());
}

#[test]
fn any_cabinet_of_a_set_gives_all_of_it() {
    let long = noise(3, 80_000);
    for method in METHODS {
        let scratch = Scratch::new();
        write_set(
            &scratch,
            &Folder::new(method, &[("first", &text()), ("long", &long), ("last", &long[..30_000])]),
        );
        for number in 0..4 {
            assert_eq!(scratch.listed(&format!("disk{number}.cab")), "first long last");
            scratch.cinch(&format!("extract disk{number}.cab -C out --overwrite")).succeeds();
            assert!(scratch.read("out/long") == long && scratch.read("out/last") == long[..30_000]);
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_missing_or_strange_cabinet_is_named_and_costs_only_what_needs_it() {
    let scratch = Scratch::new();
    write_set(&scratch, &Folder::new(Method::MsZip, &[("first", &text()), ("long", &noise(3, 100_000))]));
    fs::remove_file(scratch.path("disk2.cab")).unwrap();
    scratch.cinch("extract disk0.cab -C out").exits(1).says("DISK2.CAB: this part is missing").says("long: ");
    assert_eq!(scratch.names("out"), ["first"]);
    scratch.cinch("test disk3.cab").exits(1).says("DISK2.CAB").says("earlier cabinet");
    scratch.write("disk2.cab", scratch.read("disk0.cab"));
    scratch.cinch("test disk1.cab").exits(1).says("disk2.cab: it is not the cabinet");
    scratch.shell("cat disk0.cab | cinch test -").exits(1).says("set of cabinets");
}

#[test]
fn no_name_in_a_cabinet_reaches_outside_the_target_or_past_the_limit() {
    let scratch =
        holding(cabinet(&[Folder::new(Method::MsZip, &[("..\\up", b"x"), ("\\abs", &[0; 99_000])])]));
    scratch.cinch("extract a -C out --max-output 10K").exits(2).says("--max-output");
    scratch.cinch("extract a -C out").exits(1).says("../up");
    assert_eq!(
        (scratch.names(""), scratch.names("out")),
        (vec!["a".into(), "out".into()], vec!["abs".into()])
    );
}
