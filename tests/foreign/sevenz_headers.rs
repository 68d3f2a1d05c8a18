//! What a 7z's header may hold, or lack.

use super::*;

#[test]
fn every_method_is_read() {
    let text = text();
    for coder in sevenz::CODERS {
        let scratch = holding(sevenz::archive(&[("f", 0o100644, &text), ("odd", 0o100644, b"x")], coder));
        scratch.write("key", PASSWORD).cinch("extract a -C out --password-file key").succeeds();
        assert_eq!((scratch.read("out/f"), scratch.read("out/odd")), (text.clone(), b"x".to_vec()));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_member_with_no_name_or_time_takes_the_archives() {
    let nameless = Member { dos_time: 0, ..Member::from_dos("", b"hello") };
    for (name, archive) in [("notes.7z", sevenz::bare(b"hello")), ("notes.zip", zip::archive(&[nameless]))] {
        let scratch = Scratch::new();
        scratch.write(name, archive).shell(&format!("touch -d @1500000000 {name}")).succeeds();
        scratch.cinch(&format!("extract {name} -C out")).succeeds();
        assert_eq!(scratch.read("out/notes"), b"hello");
        assert_eq!(scratch.status("out/notes").mtime(), 1_500_000_000);
    }
}

#[test]
fn several_members_with_no_name_all_come_out() {
    let scratch = holding(sevenz::archive(&[("", 0o100644, b"1"), ("", 0o100644, b"2")], sevenz::COPY));
    scratch.cinch("extract a -C out").succeeds();
    assert_eq!(scratch.names("out"), ["content", "content~2"]);
}

#[test]
fn a_blocks_checksum_guards_a_file_that_has_none() {
    holding(patched(sevenz::bare(b"hello"), b"hello", b"j")).cinch("test a").exits(1).says("checksum");
}

#[test]
fn a_name_that_7zip_escaped_gets_its_bytes_back() {
    let scratch = holding(sevenz::archive(&[("caf\u{EFE9}", 0o100644, b"x")], sevenz::COPY));
    assert_eq!(scratch.cinch("list a").succeeds().lines(), [r"caf\xe9"]);
}

#[test]
fn a_dictionary_takes_no_more_memory_than_its_content() {
    let four_gib = [0x21, 0x21, 1, 40];
    let scratch = holding(sevenz::archive(&[("f", 0o100644, b"x")], &four_gib));
    assert_eq!(scratch.cinch("cat a f --memory 1M").succeeds().text(), "x");
}

#[test]
fn a_lost_start_header_costs_no_file() {
    for coder in [sevenz::COPY, sevenz::LZMA2] {
        let whole = sevenz::archive(&[("f", 0o100644, &text())], coder);
        for (lost, cause) in [(8..32, "did not finish"), (12..14, "start header")] {
            let mut archive = whole.clone();
            archive[lost].fill(0);
            let scratch = holding(archive);
            scratch.cinch("extract a -C out").exits(1).says(cause);
            assert_eq!(scratch.read("out/f"), text());
        }
    }
}

#[test]
fn damage_in_a_long_solid_block_costs_no_file_before_it() {
    let contents = Vec::from_iter((0..50).map(|seed| (format!("{seed:02}"), text().repeat(120 + seed))));
    let members = Vec::from_iter(contents.iter().map(|(name, content)| (&name[..], 0o100644, &content[..])));
    let mut archive = sevenz::archive(&members, sevenz::LZMA2);
    let packed_end = archive.len() / 2;
    archive[packed_end..][..8].fill(0xFF);
    let scratch = holding(archive);
    scratch.cinch("extract a -C out").exits(1);
    let extracted = scratch.names("out").len();
    assert!((1..50).contains(&extracted));
    scratch.cinch(&format!("cat a {extracted:02}")).exits(1);
}

#[test]
fn padding_or_junk_after_a_zip_or_7z_is_ignored() {
    let [zip, _, sevenz] = in_each_format(&[("f", b"x")]);
    for archive in [zip, sevenz] {
        for tail in [vec![0; 1], vec![0; 300_000], noise(1, 100), noise(1, 300_000)] {
            assert_eq!(holding([&archive[..], &tail].concat()).cinch("cat a f").succeeds().text(), "x");
        }
    }
}
