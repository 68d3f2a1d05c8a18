//! `lzc` and the `.Z` reader against the real `compress`, and against gzip's reader of its files.

use std::io::{self, Read, Write};
use std::process::{Command, Stdio};

use cinch_classic::lzw::{Dictionary, Layout, ZReader};
use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Content, Level, OwnedBlock, Registry, Workers};
use cinch_coding::bits::BitWriter;

fn pipe_through(program: &str, args: &[&str], input: &[u8]) -> Vec<u8> {
    let mut command = Command::new(program);
    let mut child = command.args(args).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect(program);
    let mut stdin = child.stdin.take().unwrap();
    std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input).unwrap());
        child.wait_with_output().unwrap().stdout
    })
}

fn read_z(file: &[u8]) -> io::Result<Vec<u8>> {
    let mut out = Vec::new();
    ZReader::new(file)?.read_to_end(&mut out).map(|_| out)
}

/// Text, noise and zeros by turns, so that dictionaries of every size fill and are cleared.
fn changing_data(rounds: usize) -> Vec<u8> {
    let round = |n| [prose(300_000 + n), Rng::new(n as u64).bytes(130_000), vec![0; 40_000]].concat();
    (0..rounds).flat_map(round).collect()
}

#[test]
#[ignore = "needs compress"]
fn files_from_compress_are_read_at_every_width() {
    for data in [vec![], prose(1), prose(300), changing_data(2)] {
        // This tool's 9-bit files are sound only until the dictionary fills: it cannot read the others itself.
        for max_bits in if data.len() > 300 { 10 } else { 9 }..=16 {
            let file = pipe_through("compress", &["-c", "-b", &max_bits.to_string()], &data);
            assert!(read_z(&file).unwrap() == data, "{} bytes at {max_bits} bits", data.len());
        }
    }
}

#[test]
#[ignore = "needs compress"]
fn lzc_writes_what_compress_writes() {
    let mut registry = Registry::new();
    cinch_classic::register(&mut registry).unwrap();
    // Past 8 MiB, `compress` rounds its ratio another way.
    for data in [prose(1), prose(5000), changing_data(22)] {
        let file = pipe_through("compress", &["-c"], &data);
        let block = OwnedBlock::new(data, Content::Unknown);
        let packed =
            registry.chain("lzc").unwrap().encode(block.as_block(), Level::Default, &Workers::default());
        assert!(packed.unwrap().data == file[3..], "{} bytes", block.data().len());
    }
}

/// Writes what today's `compress` cannot: files with no clear code, and sound 9-bit ones.
fn old_z_file(mut data: &[u8], max_bits: u32, block_mode: bool) -> Vec<u8> {
    let mut dictionary = Dictionary::new(Layout::new(256, block_mode.into(), 1 << max_bits));
    let mut writer = BitWriter::new(vec![0x1F, 0x9D, max_bits as u8 | u8::from(block_mode) << 7]);
    let (mut width, mut codes) = (9, 0u32);
    loop {
        let widens = dictionary.next_code() == 1 << width && width < max_bits.max(10);
        let Some(code) = dictionary.encode(&mut data) else { return writer.finish() };
        writer.put(code.into(), width);
        codes += 1;
        if widens {
            (codes..codes.next_multiple_of(8)).for_each(|_| writer.put(0, width));
            (width, codes) = (width + 1, 0);
        }
    }
}

#[test]
#[ignore = "needs gzip"]
fn old_files_are_read_as_gzip_reads_them() {
    let data = changing_data(1);
    for (max_bits, block_mode) in (9..=16).flat_map(|max_bits| [(max_bits, false), (max_bits, true)]) {
        let file = old_z_file(&data, max_bits, block_mode);
        assert!(pipe_through("gzip", &["-dc"], &file) == data, "gzip at {max_bits} bits, {block_mode}");
        assert!(read_z(&file).unwrap() == data, "{max_bits} bits, {block_mode}");
    }
}
