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
        vec![(0o100644, TIME.into(), 0, text()); 21]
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
