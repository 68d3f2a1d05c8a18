//! Everything in the registry keeps the interface's promises and has its page in the spec.

use std::path::Path;

use cinch_codec::{Workers, conformance};

#[test]
fn every_codec_conforms() {
    let registry = cinch_methods::registry();
    for outcome in Workers::new(1).map(registry.codecs(), conformance::check) {
        outcome.unwrap();
    }
}

#[test]
fn every_splitter_conforms() {
    for splitter in cinch_methods::registry().splitters() {
        conformance::check_splitter(splitter).unwrap();
    }
}

#[test]
fn every_codec_has_a_spec_page_that_gives_its_id() {
    for codec in cinch_methods::registry().codecs() {
        let page =
            Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../../spec/methods/{}.md", codec.name()));
        let text =
            std::fs::read_to_string(&page).unwrap_or_else(|error| panic!("{}: {error}", page.display()));
        assert!(
            text.starts_with(&format!("# `{}` (method {})\n", codec.name(), codec.id())),
            "{}",
            codec.name()
        );
    }
}

/// The fuzz targets are made from the registry, so only their seeds can be lacking.
#[test]
fn every_codec_has_seeds_that_the_fuzzer_can_decode() {
    for codec in cinch_methods::registry().codecs() {
        let seeds = conformance::fuzz::decode_seeds(codec);
        let decode = |seed| codec.decode(conformance::fuzz::stream(seed).unwrap(), &Workers::default());
        assert!(!seeds.is_empty() && seeds.iter().all(|seed| decode(seed).is_ok()), "{}", codec.name());
    }
}

#[test]
fn every_summary_fits_a_terminal() {
    for codec in cinch_methods::registry().codecs() {
        assert!(codec.summary().chars().count() <= 56, "{}", codec.name());
    }
}
