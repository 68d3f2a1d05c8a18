//! zip.

use super::*;

fn names(members: &[Member], flags: &str) -> Run {
    holding(zip::archive(members)).cinch(&format!("list a {flags}")).succeeds()
}

#[test]
fn every_method_and_shape_is_read_even_behind_a_program() {
    let shapes = |method: u16| {
        let member = |shape: &str| Member::new(format!("{method}-{shape}"), &text()).packed(method);
        [
            member("plain"),
            Member { flags: SIZES_FOLLOW, ..member("late") },
            Member { is_wide: true, ..member("wide") },
        ]
    };
    let scratch =
        holding([b"#!/bin/sh\n", &zip::archive(zip::METHODS.map(shapes).as_flattened())[..]].concat());
    scratch.cinch("extract a -C out").succeeds();
    assert_eq!(
        Vec::from_iter(scratch.tree("out").into_values()),
        vec![(if cfg!(unix) { 0o100644 } else { 0 }, TIME.into(), 0, text()); 24]
    );
}

#[test]
fn names_are_decoded_before_they_are_split() {
    // The second byte of this character in Shift-JIS is a backslash's.
    assert_eq!(
        names(&[Member::from_dos(b"\x95\x5C\\a", b"")], "--name-encoding shift-jis").lines(),
        ["表/a"]
    );
    assert_eq!(names(&[Member::from_dos(b"\xD6\xD0", b"")], "--name-encoding GBK").lines(), ["中"]);
    assert_eq!(names(&[Member::from_dos(b"\xAF\xE0", b"")], "--name-encoding cp866").lines(), ["пр"]);
    assert_eq!(names(&[Member::new(b"\xE9", b"")], "--name-encoding raw").lines(), [r"\xe9"]);
    assert_eq!(
        names(&[Member::from_dos(r"C:\d\f", b""), Member::new(r"a\b", b"")], "").lines(),
        ["d/f", r"a\\b"]
    );
}

#[test]
fn names_come_from_the_unicode_field_then_utf8_then_cp437() {
    let field = |of: &[u8]| [&[1][..], &crc32fast::hash(of).to_le_bytes(), "ñ".as_bytes()].concat();
    let with_field = |of| [Member::from_dos(b"\x82", b"").with_extra(0x7075, &field(of))];
    assert_eq!(names(&with_field(b"\x82"), "").never_says("cp437").lines(), ["ñ"]);
    assert_eq!(names(&with_field(b"\x82"), "--name-encoding cp866").lines(), ["В"]);
    assert_eq!(names(&with_field(b"an older name"), "").says("--name-encoding").lines(), ["é"]);
    assert_eq!(names(&[Member::from_dos("ü", b"")], "").never_says("cp437").lines(), ["ü"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_dos_time_is_local() {
    let noon_on_1_july_2020 = (40 << 9 | 7 << 5 | 1) << 16 | 12 << 11;
    let scratch =
        holding(zip::archive(&[Member { dos_time: noon_on_1_july_2020, ..Member::from_dos("f", b"") }]));
    Run::of(scratch.command("extract a -C out").env("TZ", "EST5EDT,M3.2.0,M11.1.0")).succeeds();
    assert_eq!(scratch.status("out/f").mtime(), 1_593_561_600 + 16 * 3600);
}

#[test]
fn overlapping_members_are_refused() {
    let inner = Member::new("inner", b"x");
    let quoted = &zip::archive(std::slice::from_ref(&inner))[..45];
    let twice = Member::new("twice", b"x");
    let members = [
        twice.clone(),
        Member { alias_of: Some(0), name: b"again".into(), ..twice },
        Member::new("outer", quoted),
        Member { alias_of: Some(45 + 44), ..inner },
    ];
    let scratch = holding(zip::archive(&members));
    scratch.cinch("extract a -C out").exits(1).says("outer: refused: it overlaps").says("again: refused");
    assert_eq!(scratch.names("out"), ["inner"]);
}

#[test]
fn damage_costs_only_the_member_that_it_touches() {
    let archive = |bad: Member| zip::archive(&[Member::new("before", b"1"), bad, Member::new("later", b"2")]);
    let bad = Member::new("bad", b"content");
    let archives = [
        patched(archive(bad.clone()), b"content", b"K"),
        patched(archive(bad.clone()), b"bad", b"m"),
        archive(Member { size: 3, ..bad.clone().packed(8) }),
        archive(Member { size: 30, ..bad.packed(8) }),
    ];
    for archive in archives {
        let scratch = holding(archive);
        scratch.cinch("test a").exits(1);
        scratch.cinch("extract a -C out").exits(1).says("bad: damaged");
        assert_eq!(scratch.names("out"), ["before", "later"]);
        assert_eq!(scratch.cinch("cat a bad").exits(1).text(), "");
    }
}

#[test]
fn one_that_is_cut_short_gives_its_finished_members_and_not_those_of_a_zip_inside() {
    let inner = zip::archive(&[Member::new("inner", b"x")]);
    let late = Member { flags: SIZES_FOLLOW, ..Member::new("late", &text()).packed(8) };
    let archive =
        zip::archive(&[late, Member::new("nested.zip", &inner), Member::new("cut", &noise(1, 2000))]);
    let scratch = holding(&archive[..archive.len() - 1000]);
    scratch.cinch("extract a -C out").exits(1).says("cut: damaged");
    assert_eq!(scratch.names("out"), ["late", "nested.zip"]);
    assert_eq!(scratch.read("out/late"), text());
}

#[test]
fn passwords_are_needed_only_for_encrypted_content() {
    for encrypt in [Member::with_zipcrypto, Member::with_aes] {
        let scratch = holding(zip::archive(&[
            Member::new("open", b"o"),
            encrypt(Member::new("shut", &text()).packed(8)),
        ]));
        scratch.write("right", format!("{PASSWORD}\n")).write("wrong", "open");
        assert_eq!(scratch.cinch("list a").succeeds().lines(), ["open", "shut"]);
        assert_eq!(scratch.cinch("cat a open").succeeds().text(), "o");
        scratch.cinch("extract a -C out --password-file wrong").exits(2).says("wrong password");
        assert!(!scratch.exists("out"));
        assert_eq!(scratch.cinch("cat a shut --password-file right").succeeds().stdout, text());
        scratch.cinch("convert a b --password-file right").succeeds().says("not encrypted");
        assert_eq!(scratch.cinch("cat b shut").succeeds().stdout, text());
    }
}

#[test]
fn a_changed_byte_fails_authentication() {
    let mut member = Member::new("f", b"no checksum guards this").with_aes();
    member.stored[12] ^= 1;
    let scratch = holding(zip::archive(&[member]));
    scratch.write("key", PASSWORD).cinch("test a --password-file key").exits(1).says("authentication");
}

#[test]
fn optional_records_are_skipped() {
    let members = [Member::new("a", b"1"), Member::new("b", b"2")];
    let plain = zip::archive(&members);
    let (rest, end) = plain.split_at(plain.len() - 22);
    let uncounted_signature = [rest, b"PK\x05\x05\x04\0sign", end].concat();
    for archive in [zip::with_optional_records(&members), uncounted_signature] {
        assert_eq!(holding(archive).cinch("cat a a b").succeeds().text(), "12");
    }
}

#[test]
fn sizes_with_no_mark_are_found_when_the_directory_is_lost() {
    let unmarked = |name| {
        let mut member =
            zip::archive(&[Member { flags: SIZES_FOLLOW, ..Member::new(name, &text()).packed(8) }]);
        let mark = member.windows(4).position(|window| window == b"PK\x07\x08").unwrap();
        member.truncate(mark + 16);
        member.drain(mark..mark + 4);
        member
    };
    let scratch = holding(["a", "b"].map(unmarked).concat());
    scratch.cinch("extract a -C out").exits(1).says("cut short");
    assert_eq!((scratch.read("out/a"), scratch.read("out/b")), (text(), text()));
}

#[test]
fn a_second_zip_after_the_end_is_not_dropped_in_silence() {
    for len in [10, 200_000] {
        let second = zip::archive(&[Member::new("second", &noise(1, len))]);
        let scratch = holding([zip::archive(&[Member::new("first", b"1")]), second].concat());
        assert_eq!(scratch.cinch("list a").exits(1).says("members follow its end").lines(), ["first"]);
    }
}

#[test]
fn a_header_may_spell_its_name_in_another_character_set() {
    let first_record =
        |archive: &[u8]| archive.windows(4).position(|window| window == b"PK\x01\x02").unwrap();
    let local = zip::archive(&[Member::from_dos("é.txt", b"hi")]);
    // Its extra field makes up for the byte that the name lacks, so that the offsets hold.
    let central = zip::archive(&[Member { extra: vec![0], ..Member::from_dos(b"\x82.txt", b"hi") }]);
    let archive = [&local[..first_record(&local)], &central[first_record(&central)..]].concat();
    assert_eq!(holding(archive).cinch("cat a é.txt").succeeds().text(), "hi");
}

#[test]
#[cfg(target_os = "linux")]
fn a_folder_with_no_search_bit_can_be_entered() {
    let folder = |name, mode: u32| Member { attributes: (0o40000 | mode) << 16, ..Member::new(name, b"") };
    let scratch =
        holding(zip::archive(&[folder("none/", 0), folder("plain/", 0o640), folder("own/", 0o500)]));
    scratch.shell("umask 022; cinch extract a -C out").succeeds();
    assert_eq!(
        ["none", "plain", "own"].map(|name| mode(&scratch, &format!("out/{name}"))),
        [0o755, 0o750, 0o500]
    );
}

#[test]
fn a_password_in_a_code_page_is_found() {
    let cases: [(&str, &[u8]); 5] = [
        ("Grüße", b"Gr\x81\xE1e"),
        ("Grüße", b"Gr\xFC\xDFe"),
        ("São", b"S\xC6o"),
        ("да", b"\xA4\xA0"),
        ("中", b"\xD6\xD0"),
    ];
    for (text, bytes) in cases {
        let scratch = holding(zip::archive(&[Member::new("f", b"x").with_zipcrypto_under(bytes)]));
        assert_eq!(scratch.write("key", text).cinch("cat a f --password-file key").succeeds().text(), "x");
    }
}

#[test]
fn a_wrong_spelling_that_passes_the_check_does_not_hide_the_right_one() {
    // One in 256 passes, so that is all but sure to happen among so many.
    let member = |number: u32| {
        let spelling: &[u8] = if number.is_multiple_of(2) { b"\x81" } else { b"\xFC" };
        Member::new(number.to_string(), &number.to_le_bytes()).with_zipcrypto_under(spelling)
    };
    let scratch = holding(zip::archive(&Vec::from_iter((0..2000).map(member))));
    scratch.write("key", "ü").cinch("test a --password-file key").succeeds();
}

#[test]
fn what_macos_adds_comes_out_as_ordinary_files() {
    let apple_double = b"\0\x05\x16\x07\0\x02\0\0Mac OS X        \0\0";
    let scratch = holding(zip::archive(&[Member::new("f", b"x"), Member::new("__MACOSX/._f", apple_double)]));
    scratch.cinch("extract a -C out").succeeds();
    assert_eq!(scratch.read("out/__MACOSX/._f"), apple_double);
}
