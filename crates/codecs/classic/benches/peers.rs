//! Races `lzw` against weezl and `huffman` against zlib-rs, and holds the entropy coders to their bounds.
//!
//!     cargo bench -p cinch-classic -- /absolute/path/to/FILE...

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::black_box;
use std::time::{Duration, Instant};

use cinch_codec::conformance::prose;
use cinch_codec::{Codec, Content, Encoded, Level, OwnedBlock, Registry, Workers};
use weezl::decode::Decoder;
use weezl::encode::Encoder;
use weezl::{BitOrder, LzwStatus};
use zlib_rs::{DeflateConfig, InflateConfig, Strategy};

/// The two sides take turns, and the best time of each counts.
const ROUNDS: usize = 7;
/// Raw deflate, so that zlib-rs spends no time on a checksum.
const RAW_WINDOW: i32 = -15;

fn main() -> std::io::Result<()> {
    let mut registry = Registry::new();
    cinch_classic::register(&mut registry).unwrap();
    let paths: Vec<_> = std::env::args_os().skip(1).filter(|arg| arg != "--bench").collect();
    if paths.is_empty() {
        report(&registry, "made-up text (name some files for real figures)", prose(1 << 20));
    }
    for path in paths {
        report(&registry, &path.to_string_lossy(), std::fs::read(&path)?);
    }
    Ok(())
}

fn report(registry: &Registry, name: &str, data: Vec<u8>) {
    println!("{name}: {} bytes", data.len());
    let codec = |name| registry.codecs().find(|codec| codec.name() == name).unwrap();
    let block = OwnedBlock::new(data, Content::Unknown);
    race_weezl(codec("lzw"), &block);
    race_zlib(codec("huffman"), &block);

    let mut counts = vec![0; 256];
    block.data().iter().for_each(|&byte| counts[usize::from(byte)] += 1);
    counts.retain(|&count| count > 0);
    for (name, bound, bits) in [
        ("arithmetic", "the order-0 entropy", entropy_bits(&counts)),
        ("huffman", "an optimal prefix code", optimal_prefix_bits(&counts)),
    ] {
        let len = encode(codec(name), &block).block().data().len();
        println!("  {:<15} {:.4} times {bound}", format!("{name} size"), len as f64 * 8.0 / bits);
    }
}

fn encode(codec: &dyn Codec, block: &OwnedBlock) -> Encoded {
    codec.encode(block.as_block(), Level::Default, &Workers::default()).unwrap()
}

/// Each side writes its own kind of stream: weezl's codes widen to 12 bits, and it clears when full.
fn race_weezl(lzw: &dyn Codec, block: &OwnedBlock) {
    let data = block.data();
    let their_encode = || {
        let mut out = Vec::with_capacity(data.len() * 2);
        Encoder::new(BitOrder::Lsb, 8).into_vec(&mut out).encode_all(data).status.unwrap();
        out
    };
    race("lzw encode", "weezl", data.len(), || encode(lzw, block), their_encode);

    let theirs = their_encode();
    race_decoders(lzw, "weezl", block, |out| {
        let mut decoder = Decoder::new(BitOrder::Lsb, 8);
        let (mut read, mut written) = (0, 0);
        while written < out.len() {
            let step = decoder.decode_bytes(&theirs[read..], &mut out[written..]);
            assert!(matches!(step.status, Ok(LzwStatus::Ok | LzwStatus::Done)));
            (read, written) = (read + step.consumed_in, written + step.consumed_out);
        }
    });
}

fn race_zlib(huffman: &dyn Codec, block: &OwnedBlock) {
    let mut buffer = vec![0; zlib_rs::compress_bound(block.data().len())];
    let config =
        DeflateConfig { strategy: Strategy::HuffmanOnly, window_bits: RAW_WINDOW, ..Default::default() };
    let (theirs, _) = zlib_rs::compress_slice(&mut buffer, block.data(), config);
    if theirs.len() * 100 >= block.data().len() * 99 {
        println!("  huffman decode  no race: deflate stores data like this, and codes little or none of it");
        return;
    }
    race_decoders(huffman, "zlib-rs", block, |out| {
        _ = zlib_rs::decompress_slice(out, theirs, InflateConfig { window_bits: RAW_WINDOW });
    });
}

/// Both sides allocate their output afresh each round.
fn race_decoders(codec: &dyn Codec, peer: &str, block: &OwnedBlock, decode_into: impl Fn(&mut [u8])) {
    let (data, encoded) = (block.data(), encode(codec, block));
    let ours = || codec.decode(encoded.stream(data.len()), &Workers::default()).unwrap();
    let theirs = || {
        let mut out = vec![0; data.len()];
        decode_into(&mut out);
        out
    };
    assert!(ours() == data && theirs() == data);
    race(&format!("{} decode", codec.name()), peer, data.len(), ours, theirs);
}

fn race<A, B>(what: &str, peer: &str, len: usize, ours: impl Fn() -> A, theirs: impl Fn() -> B) {
    let mut best = [Duration::MAX; 2];
    for _ in 0..ROUNDS {
        best = [best[0].min(time(&ours)), best[1].min(time(&theirs))];
    }
    let [ours, theirs] = best.map(|time| len as f64 / time.as_secs_f64() / 1e6);
    println!("  {what:<15} {:.2} times as fast as {peer} ({ours:.0} and {theirs:.0} MB/s)", ours / theirs);
}

fn time<T>(work: impl Fn() -> T) -> Duration {
    let start = Instant::now();
    black_box(work());
    start.elapsed()
}

fn entropy_bits(counts: &[u64]) -> f64 {
    let total = counts.iter().sum::<u64>() as f64;
    counts.iter().map(|&count| count as f64 * (total / count as f64).log2()).sum()
}

/// With no header and no limit on length: each join in Huffman's tree costs a bit for every byte under it.
fn optimal_prefix_bits(counts: &[u64]) -> f64 {
    let (mut trees, mut bits) = (counts.iter().copied().map(Reverse).collect::<BinaryHeap<_>>(), 0);
    while let (Some(Reverse(a)), Some(Reverse(b))) = (trees.pop(), trees.pop()) {
        bits += a + b;
        trees.push(Reverse(a + b));
    }
    bits as f64
}
