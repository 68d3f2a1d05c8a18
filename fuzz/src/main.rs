//! Every fuzz target. `CINCH_FUZZ_TARGET` names the one to run; without it, all are listed.
//! If `CINCH_FUZZ_SEEDS` names a folder, the target's seeds are written there first.
#![no_main]

mod checksums;
mod container;
mod convert;
mod foreign;
mod index;
mod modules;
mod plugins;
mod remote;
mod volumes;

use std::path::Path;
use std::sync::OnceLock;

type Run = dyn Fn(&[u8]) + Send + Sync;

/// Something to fuzz, and the inputs to start from.
struct Target {
    name: String,
    run: Box<Run>,
    seeds: Box<dyn Fn() -> Vec<Vec<u8>> + Send + Sync>,
}

impl Target {
    fn new(
        name: impl Into<String>,
        run: impl Fn(&[u8]) + Send + Sync + 'static,
        seeds: impl Fn() -> Vec<Vec<u8>> + Send + Sync + 'static,
    ) -> Self {
        Self { name: name.into(), run: Box::new(run), seeds: Box::new(seeds) }
    }
}

static CHOSEN: OnceLock<Target> = OnceLock::new();

fn choose() -> Target {
    let mut targets = [
        plugins::targets(),
        index::targets(),
        container::targets(),
        modules::targets(),
        foreign::targets(),
        remote::targets(),
        volumes::targets(),
    ]
    .into_iter()
    .flatten();
    let Ok(name) = std::env::var("CINCH_FUZZ_TARGET") else {
        targets.for_each(|target| println!("{}", target.name));
        std::process::exit(0);
    };
    let target = targets.find(|target| target.name == name).expect("CINCH_FUZZ_TARGET names a target");
    if let Some(folder) = std::env::var_os("CINCH_FUZZ_SEEDS") {
        let seeds = (target.seeds)();
        assert!(!seeds.is_empty(), "{name} has no seeds");
        for (index, seed) in seeds.iter().enumerate() {
            std::fs::write(Path::new(&folder).join(format!("seed-{index}")), seed)
                .expect("the folder can be written");
        }
    }
    target
}

libfuzzer_sys::fuzz_target!(init: { CHOSEN.get_or_init(choose); }, |input: &[u8]| (CHOSEN.get_or_init(choose).run)(input));

libfuzzer_sys::fuzz_mutator!(|input: &mut [u8], len: usize, max_len: usize, seed: u32| {
    let len = libfuzzer_sys::fuzzer_mutate(input, len, max_len);
    // A wrong checksum has paths of its own.
    if !seed.is_multiple_of(16) {
        checksums::mend(&mut input[..len]);
    }
    len
});
