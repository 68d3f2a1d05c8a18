//! Targets that come from the registry, so that a new codec or splitter is fuzzed as soon as it is registered.

use std::sync::{LazyLock, OnceLock};

use cinch_codec::Registry;
use cinch_codec::conformance::{fuzz, seeds};

use crate::Target;

pub static REGISTRY: LazyLock<Registry> = LazyLock::new(cinch_methods::registry);

pub fn targets() -> Vec<Target> {
    let mut targets = Vec::new();
    for codec in REGISTRY.codecs() {
        let (name, blocks) = (codec.name(), OnceLock::new());
        let encode = move |input: &[u8]| fuzz::encode(codec, blocks.get_or_init(|| seeds(codec)), input);
        targets.push(Target::new(
            format!("decode-{name}"),
            move |input| fuzz::decode(codec, input),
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
