//! Sound: finding PCM samples in WAV and AIFF files, and coding them by linear prediction.
//!
//! Both codecs share everything but the `model` of a sample. `pcm` cuts a block into parts
//! and runs, and `channel` walks through one channel of a run.

mod channel;
mod model;
mod pcm;
mod run;
mod specimens;
mod split;

use cinch_codec::{Kind, Level, Registry, RegistryError};

/// Adds `pcm`, `pcm-mix`, and the WAV and AIFF splitters to `registry`.
pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
    registry.add_splitter(split::Wav);
    registry.add_splitter(split::Aiff);
    registry.offer("pcm", &[Level::Default], &[Kind::Samples]);
    registry.offer("pcm-mix", &[Level::Max], &[Kind::Samples]);
    registry.add(pcm::Pcm::Quick)?;
    registry.add(pcm::Pcm::Mixed)
}
