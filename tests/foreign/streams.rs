//! Compressed streams, what may follow them, and the formats that are only named.

use cinch_foreign::specimens::cpio::{Cpio, Form};
use cinch_foreign::specimens::streams;

use super::*;

fn every_compression() -> impl Iterator<Item = Compression> {
    COMPRESSIONS.into_iter().chain([Compression::Lzma])
}

#[test]
fn lz4_lzip_and_lzma_are_read_in_each_of_their_forms() {
    for stream in streams::all() {
        assert_eq!(holding(stream).cinch("cat a content").succeeds().never_says("ignored").stdout, text());
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_tar_is_found_in_an_lz4_block_that_is_longer_than_what_is_looked_at() {
    let content = [noise(3, 1_500_000), vec![0; 100_000]].concat();
    let archive = Tar::default().file("f", &content).end();
    for stream in [streams::lz4(&archive, 0, 4 << 20), streams::legacy_lz4(&archive)] {
        assert_eq!(holding(stream).shell("cat a | cinch list -").succeeds().lines(), ["f"]);
    }
}

#[test]
fn junk_after_a_complete_stream_costs_nothing() {
    let tar = Tar::default().file("content", &text()).end();
    let cpio = Cpio::new(Form::Newc).file("content", &text()).end();
    for compression in every_compression() {
        for held in [&text(), &tar, &cpio] {
            let scratch = holding([&compress(compression, held)[..], b"\0\0signature"].concat());
            scratch.cinch("extract a -C out").succeeds().says("ignored 9 bytes after the end");
            assert_eq!(scratch.read("out/content"), text());
            // So many passes would be too many, so this reads through the catalog.
            assert_eq!(
                scratch.cinch(&format!("cat a{}", " content".repeat(4))).succeeds().stdout,
                text().repeat(4)
            );
            let archive = cinch::archiver().open(scratch.path("a")).unwrap();
            assert_eq!(
                std::io::read_to_string(archive.open_entry("content").unwrap()).unwrap().as_bytes(),
                text()
            );
        }
    }
}

#[test]
fn a_later_member_with_a_damaged_start_is_not_taken_for_junk() {
    for compression in COMPRESSIONS {
        let member = compress(compression, &text());
        let wiped = [&b"wiped out"[..], &member[9..], &member].concat();
        let changed = [(0, 0), (0, b'?'), (1, b'?')].map(|(at, byte)| {
            let mut changed = member.clone();
            changed[at] = byte;
            changed
        });
        for rest in changed.into_iter().chain([wiped, member[..1].to_vec()]) {
            holding([&member[..], &rest].concat()).cinch("extract a -C out").exits(1).says("damaged");
        }
    }
}

#[test]
fn a_bomb_is_not_listed_past_the_limit_on_output() {
    let zeros = vec![0; 3 << 20];
    let padded = [Tar::default().file("f", b"x").end(), zeros.clone()].concat();
    let cpio = compress(Compression::Zstd, &Cpio::new(Form::Newc).file("f", &zeros).end());
    let initramfs = [Cpio::new(Form::Newc).end(), cpio.clone()].concat();
    for scratch in
        [compress(Compression::Zstd, &padded), compress(Compression::Zstd, &zeros), cpio, initramfs]
            .map(holding)
    {
        let archive = cinch::archiver().max_output(1 << 20).open(scratch.path("a")).unwrap();
        assert_eq!(archive.try_info().err().map(|error| error.kind()), Some(cinch::ErrorKind::Limit));
    }
}

#[test]
fn formats_that_are_not_read_are_named() {
    let dmg = [compress(Compression::Bzip2, &text()), b"koly\0\0\0\x04".to_vec(), vec![0; 504]].concat();
    let cases = [
        ("a", &b"\x20\x7F-lh5-"[..], "LHA"),
        ("a", b"\x20\x7F-lhd-", "LHA"),
        ("a", b"xar!\0\x1C", "xar"),
        ("a", b"WARC/1.1\r\n", "WARC"),
        ("a", b"\0\0\x31\0\0\0\0**ACE**", "ACE"),
        ("a", b"!<thin>\n", "thin ar"),
        ("a", b"\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1", "MSI"),
        ("a", b"StuffIt (c)1997", "StuffIt"),
        ("a", &dmg, "DMG"),
        ("a.tar.br", b"\x0B\0\x80x\x03", "Brotli"),
    ];
    for (name, bytes, format) in cases {
        let run = Scratch::new().write(name, bytes).cinch(&format!("list {name}"));
        run.exits(2).says(&format!("unsupported: the {format}")).never_says("damaged");
    }
}

#[test]
fn a_compressed_file_in_a_format_that_is_not_read_is_named_and_decompressed() {
    let scratch = holding(compress(Compression::Gzip, b"WARC/1.1\r\n"));
    assert_eq!(scratch.cinch("cat a content").succeeds().says("WARC format").text(), "WARC/1.1\r\n");
}
