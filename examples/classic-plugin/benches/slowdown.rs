//! How much slower the classic codecs are as a module. `bench/plugin` builds the module and runs this.

use std::error::Error;
use std::hint::black_box;

use cinch_codec::{Codec, Content, Level, OwnedBlock, Registry, Workers};
use cinch_plugin::Plugin;
use cpu_time::ThreadTime;

const TURNS: usize = 5;
const METHODS: [&str; 4] = ["lzw", "huffman", "lz77", "arithmetic"];

fn main() -> Result<(), Box<dyn Error>> {
    let paths = Vec::from_iter(std::env::args_os().skip(1).filter(|word| word != "--bench"));
    let [module, input] = &paths[..] else { return Err("give the module and a file to encode".into()) };
    let block = OwnedBlock::new(std::fs::read(input)?, Content::Binary);
    let mut native = Registry::new();
    cinch_classic::register(&mut native)?;
    let mut sandboxed = Registry::new();
    Plugin::load(std::fs::read(module)?)?.register(&mut sandboxed)?;

    println!(
        "| Method | Writing, times slower | Reading, times slower | Reading, MB/s | As the selector takes it |"
    );
    println!("|---|--:|--:|--:|--:|");
    for name in METHODS {
        let [native, sandboxed] =
            [&native, &sandboxed].map(|registry| registry.codecs().find(|it| it.name() == name));
        let (native, sandboxed) = native.zip(sandboxed).ok_or("the module lacks a classic codec")?;
        let mut best = [[f64::MAX; 2]; 2];
        for _ in 0..TURNS {
            for (best, codec) in best.iter_mut().zip([native, sandboxed]) {
                let [writing, reading] = seconds(codec, &block)?;
                *best = [best[0].min(writing), best[1].min(reading)];
            }
        }
        let [[native_writing, native_reading], [writing, reading]] = best;
        let megabytes = block.data().len() as f64 / 1e6;
        let assumed = sandboxed.cost(Level::Default).decode_ns(block.data().len()) as f64 / 1e9;
        println!(
            "| `{name}` | {:.1} | {:.1} | {:.0} | {:.0} |",
            writing / native_writing,
            reading / native_reading,
            megabytes / reading,
            megabytes / assumed
        );
    }
    Ok(())
}

/// This thread's processor time to encode `block` and check the result, as an archiver does, and then to decode it.
fn seconds(codec: &dyn Codec, block: &OwnedBlock) -> Result<[f64; 2], Box<dyn Error>> {
    let workers = Workers::default();
    let start = ThreadTime::now();
    let encoded = codec.try_encode(block.as_block(), Level::Default, &workers)?;
    let encoding = start.elapsed().as_secs_f64();
    let start = ThreadTime::now();
    black_box(codec.decode(encoded.stream(block.data().len()), &workers)?);
    let decoding = start.elapsed().as_secs_f64();
    let checking = if codec.is_proven() { 0.0 } else { decoding };
    Ok([encoding + checking, decoding])
}
