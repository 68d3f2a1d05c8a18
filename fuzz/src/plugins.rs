//! Targets that come from the registry, so that a new codec or splitter is fuzzed as soon as it is registered.

use std::sync::{LazyLock, OnceLock};

use cinch_codec::conformance::{fuzz, seeds};
use cinch_codec::{Codec, Level, OwnedBlock, Registry, Workers};
use cinch_format::block::BlockHeader;
use peak_alloc::PeakAlloc;

use crate::Target;

/// What a codec may take beyond its word: tables that are built once, and the like.
const MEMORY_SLACK: usize = 256 << 10;
/// More would only slow the fuzzer down.
const MAX_STAGE_LEN: u64 = 1 << 18;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

pub static REGISTRY: LazyLock<Registry> = LazyLock::new(cinch_methods::registry);

pub fn targets() -> Vec<Target> {
    let mut targets = vec![Target::new("chain", decode_chain, chains)];
    for codec in REGISTRY.codecs() {
        let (name, blocks) = (codec.name(), OnceLock::new());
        let encode =
            move |input: &[u8]| encode_within_its_memory(codec, blocks.get_or_init(|| seeds(codec)), input);
        targets.push(Target::new(
            format!("decode-{name}"),
            move |input| decode_within_its_memory(codec, input),
            move || fuzz::decode_seeds(codec),
        ));
        targets.push(Target::new(format!("encode-{name}"), encode, move || fuzz::encode_seeds(codec)));
    }
    for splitter in REGISTRY.splitters() {
        let name = format!("split-{}", splitter.name());
        targets.push(Target::new(
            name,
            move |input| fuzz::split(splitter, input),
            move || splitter.specimens(),
        ));
    }
    targets
}

fn decode_within_its_memory(codec: &dyn Codec, input: &[u8]) {
    let Some(stream) = fuzz::stream(input) else { return };
    within_memory(codec.decode_memory(stream), || fuzz::decode(codec, input));
}

fn encode_within_its_memory(codec: &dyn Codec, blocks: &[OwnedBlock], input: &[u8]) {
    let Some((block, level)) = fuzz::block(blocks, input) else { return };
    // The round trip holds the block, and what it became, beside the codec's own memory.
    let declared = codec.encode_memory(block.as_block(), level).saturating_add(2 * input.len());
    within_memory(declared, || fuzz::encode(codec, blocks, input));
}

/// Only Rust's heap is counted. C libraries and mapped tables come under libFuzzer's own limit.
fn within_memory(declared: usize, work: impl FnOnce()) {
    let before = HEAP.current_usage();
    HEAP.reset_peak_usage();
    work();
    let taken = HEAP.peak_usage().saturating_sub(before);
    assert!(taken <= declared.saturating_add(MEMORY_SLACK), "it took {taken} bytes, and declared {declared}");
}

/// `input` is the payload of a block frame.
fn decode_chain(input: &[u8]) {
    let Ok((header, data)) = BlockHeader::decode(input) else { return };
    if header.stages.iter().all(|stage| stage.decoded_len <= MAX_STAGE_LEN)
        && let Ok(output) = REGISTRY.decode(&header.stages, data, 256 << 20, &Workers::default())
    {
        assert_eq!(output.len() as u64, header.decoded_len());
    }
}

/// Every chain that is offered, and each first method before `store`, so that mutations reach it too.
fn chains() -> Vec<Vec<u8>> {
    let mut payloads = Vec::new();
    for offered in REGISTRY.all_chains().into_iter().filter(|chain| chain.codecs().len() > 1) {
        let first = offered.codecs().next().unwrap();
        for chain in [&offered, &REGISTRY.chain(&format!("{}+store+rle", first.name())).unwrap()] {
            let encode =
                |block: &OwnedBlock| chain.encode(block.as_block(), Level::Default, &Workers::default()).ok();
            for packed in seeds(first).iter().filter_map(encode).take(2) {
                let header =
                    BlockHeader { number: 0, kind: 0, stages: packed.stages, digest: Default::default() };
                payloads.push([header.encode(), packed.data].concat());
            }
        }
    }
    payloads
}
