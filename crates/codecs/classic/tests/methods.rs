//! The family as the archiver sees it.

use cinch_codec::conformance::{self, Rng};
use cinch_codec::{Content, Kind, Level, OwnedBlock, Registry, Stream, Workers};

fn registry() -> Registry {
    let mut registry = Registry::new();
    cinch_classic::register(&mut registry).unwrap();
    registry
}

#[test]
fn every_method_conforms() {
    registry().codecs().for_each(|codec| conformance::check(codec).unwrap());
}

#[test]
fn the_chains_have_their_other_names_and_only_best_tries_them() {
    let registry = registry();
    for (name, chain) in [("lzh", "lzw+huffman"), ("hlz", "huffman+lzw"), ("lz77+huffman", "lz77+huffman")] {
        assert_eq!(registry.chain(name).unwrap().to_string(), chain);
        assert!(registry.all_chains().contains(&registry.chain(name).unwrap()));
    }
    assert!(Level::ALL.iter().all(|&level| registry.offered(level, Kind::Text).is_empty()));
}

/// Stretches over alphabets of every size, which fill dictionaries with strings of every shape.
fn patchwork(rng: &mut Rng) -> Vec<u8> {
    let mut data = Vec::new();
    for _ in 0..30 {
        let (len, alphabet) = (rng.below(9000), 1 << rng.below(9));
        data.extend((0..len).map(|_| (rng.below(alphabet) * 51) as u8));
    }
    data
}

#[test]
fn changing_data_comes_back_from_every_chain() {
    let (registry, workers) = (registry(), Workers::default());
    for seed in 0..6 {
        let block = OwnedBlock::new(patchwork(&mut Rng::new(seed)), Content::Unknown);
        for chain in registry.all_chains() {
            let packed = chain.trial(block.as_block(), Level::Default, &workers).unwrap();
            let decoded = registry.decode(&packed.stages, &packed.data, usize::MAX, &workers).unwrap();
            assert!(decoded == block.data(), "{chain} with seed {seed}");
        }
    }
}

#[test]
fn half_a_stream_or_a_stream_with_parameters_is_refused() {
    let (block, workers) = (OwnedBlock::new(conformance::prose(3000), Content::Text), Workers::default());
    for codec in registry().codecs() {
        let encoded = codec.encode(block.as_block(), Level::Default, &workers).unwrap();
        let data = encoded.block().data();
        for stream in [Stream::new(&[], &data[..data.len() / 2], 3000), Stream::new(&[0], data, 3000)] {
            assert!(codec.decode(stream, &workers).is_err(), "{}", codec.name());
        }
    }
}
