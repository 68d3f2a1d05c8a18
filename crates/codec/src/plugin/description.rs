//! What a module says that it holds.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use super::content::place;
use super::wire::{Malformed, Reader, Writer, printable};
use super::{Kinds, Module};
use crate::{Codec, Confidence, Cost, Cutting, KindSpec, Level, Registry, Splitter, Unit};

/// In the order of the numbers that commits record them by.
pub(super) const LEVELS: [Level; 4] = [Level::Fast, Level::Default, Level::Max, Level::Seekable];
const CONFIDENCES: [Confidence; 3] = [Confidence::Guess, Confidence::Likely, Confidence::Sure];
const CUTTINGS: [Cutting; 3] = [Cutting::Chunks, Cutting::Lines, Cutting::Seldom];
const MAX_ITEMS: usize = Module::MAX_CODECS;
const MAX_SPECIMENS: usize = 256;

const WHOLE: u32 = 0;
const PER_SPAN: u32 = u32::MAX;

const IS_VARIED: u32 = 1;
const HAS_DISTANT_REPEATS: u32 = 2;
const IS_NOISY: u32 = 4;

/// The word that a module knows `level` by.
pub fn level_number(level: Level) -> u32 {
    place(&LEVELS, level)
}

/// All that a module adds to a registry. Its text is [`printable`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Description {
    /// Its codecs, in the order of their indexes.
    pub codecs: Vec<CodecInfo>,
    /// Its splitters, likewise.
    pub splitters: Vec<SplitterInfo>,
    /// Its kinds.
    pub kinds: Vec<KindSpec>,
    /// The chains that it offers.
    pub offers: Vec<Offer>,
    /// Each alias, and its chain.
    pub aliases: Vec<(&'static str, &'static str)>,
}

/// A module's codec.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CodecInfo {
    /// As [`Codec::name`].
    pub name: &'static str,
    /// As [`Codec::summary`].
    pub summary: &'static str,
    /// What it declares for native code, by [`level_number`].
    pub costs: [Cost; 4],
    /// The data of each specimen, and the message that holds its spans.
    pub specimens: Vec<(Vec<u8>, Vec<u8>)>,
}

/// A module's splitter.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SplitterInfo {
    /// As [`Splitter::name`].
    pub name: &'static str,
    /// As [`Splitter::confidence`].
    pub confidence: Confidence,
    /// As [`Splitter::lowest_level`].
    pub lowest_level: Level,
    /// As [`Splitter::specimens`].
    pub specimens: Vec<Vec<u8>>,
}

/// What a module gives to [`Registry::offer`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Offer {
    /// The chain.
    pub chain: &'static str,
    /// The levels that are to try it.
    pub levels: Vec<Level>,
    /// The kinds to try it on, for [`Kinds::get`].
    pub kinds: Vec<u32>,
}

impl Description {
    /// Reads a module's description. Each distinct text stays in memory for good, as a registry's names must.
    pub fn read(message: &[u8]) -> Result<Self, Malformed> {
        let mut from = Reader(message);
        Ok(Self {
            codecs: from.list(MAX_ITEMS, read_codec)?,
            splitters: from.list(MAX_ITEMS, read_splitter)?,
            kinds: from.list(MAX_ITEMS, read_kind)?,
            offers: from.list(MAX_ITEMS, read_offer)?,
            aliases: from.list(MAX_ITEMS, |from| Ok((read_text(from)?, read_text(from)?)))?,
        })
    }

    /// The description of a module that holds `registry`.
    pub(super) fn write(registry: &Registry, kinds: &Kinds) -> Vec<u8> {
        let mut out = Writer::default();
        out.list(registry.codecs(), |out, codec| write_codec(out, codec, kinds));
        out.list(registry.splitters(), write_splitter);
        out.list(&kinds.0, |out, (_, spec)| write_kind(out, spec));
        out.list(&registry.offers, |out, offer| {
            out.bytes(offer.chain);
            out.list(&offer.levels, |out, &level| out.word(level_number(level)));
            out.list(&offer.kinds, |out, kind| out.word(kind.number().into()));
        });
        out.list(&registry.aliases, |out, (name, chain)| {
            out.bytes(name);
            out.bytes(chain);
        });
        out.0
    }
}

fn write_codec(out: &mut Writer, codec: &dyn Codec, kinds: &Kinds) {
    out.bytes(codec.name());
    out.bytes(codec.summary());
    for cost in LEVELS.map(|level| codec.cost(level)) {
        out.word(cost.encode_mb_per_s);
        out.word(cost.decode_mb_per_s);
        out.size(cost.memory_per_byte);
        out.size(cost.memory_fixed);
    }
    out.list(codec.specimens(), |out, specimen| {
        out.bytes(specimen.data());
        out.bytes(kinds.write_spans(specimen.as_block().spans()));
    });
}

fn read_codec(from: &mut Reader) -> Result<CodecInfo, Malformed> {
    let name = read_text(from)?;
    if !Module::is_valid_name(name) {
        return Err(Malformed("a codec's name is not 1 to 32 lower-case letters, digits and hyphens"));
    }
    let summary = read_text(from)?;
    let mut costs = [Cost::new(0, 0); LEVELS.len()];
    for cost in &mut costs {
        *cost = Cost::new(from.word()?, from.word()?).with_memory(from.size()?, from.size()?);
    }
    let specimens = from.list(MAX_SPECIMENS, |from| Ok((from.bytes()?.to_vec(), from.bytes()?.to_vec())))?;
    Ok(CodecInfo { name, summary, costs, specimens })
}

fn write_splitter(out: &mut Writer, splitter: &dyn Splitter) {
    out.bytes(splitter.name());
    out.word(place(&CONFIDENCES, splitter.confidence()));
    out.word(level_number(splitter.lowest_level()));
    out.list(splitter.specimens(), Writer::bytes);
}

fn read_splitter(from: &mut Reader) -> Result<SplitterInfo, Malformed> {
    Ok(SplitterInfo {
        name: read_text(from)?,
        confidence: from.choice(&CONFIDENCES)?,
        lowest_level: from.choice(&LEVELS)?,
        specimens: from.list(MAX_SPECIMENS, |from| from.bytes().map(<[u8]>::to_vec))?,
    })
}

fn write_kind(out: &mut Writer, spec: &KindSpec) {
    out.word(spec.number().into());
    out.bytes(spec.name());
    out.word(match spec.unit() {
        Unit::Whole => WHOLE,
        Unit::PerSpan => PER_SPAN,
        Unit::Bytes(len) => len.max(1),
    });
    out.word(place(&CUTTINGS, spec.cutting()));
    for level in [Level::Fast, Level::Default, Level::Max] {
        out.size(spec.block_len(level));
    }
    let flags = [
        (IS_VARIED, spec.is_varied()),
        (HAS_DISTANT_REPEATS, spec.has_distant_repeats()),
        (IS_NOISY, spec.is_noisy()),
    ];
    out.word(flags.iter().filter(|(_, is_set)| *is_set).map(|(flag, _)| flag).sum());
}

fn read_kind(from: &mut Reader) -> Result<KindSpec, Malformed> {
    let number = from.word()?.try_into().map_err(|_| Malformed("a kind's number is over 255"))?;
    let name = read_text(from)?;
    let unit = match from.word()? {
        WHOLE => Unit::Whole,
        PER_SPAN => Unit::PerSpan,
        len => Unit::Bytes(len),
    };
    let mut spec = KindSpec::new(number, name)
        .with_unit(unit)
        .with_cutting(from.choice(&CUTTINGS)?)
        .with_block_lens(from.size()?, from.size()?, from.size()?);
    let flags = from.word()?;
    if flags & IS_VARIED != 0 {
        spec = spec.varied();
    }
    if flags & HAS_DISTANT_REPEATS != 0 {
        spec = spec.with_distant_repeats();
    }
    if flags & IS_NOISY != 0 {
        spec = spec.noisy();
    }
    Ok(spec)
}

fn read_offer(from: &mut Reader) -> Result<Offer, Malformed> {
    Ok(Offer {
        chain: read_text(from)?,
        levels: from.list(MAX_ITEMS, |from| from.choice(&LEVELS))?,
        kinds: from.list(MAX_ITEMS, Reader::word)?,
    })
}

fn read_text(from: &mut Reader) -> Result<&'static str, Malformed> {
    static TEXTS: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let text = printable(from.bytes()?);
    let mut texts = TEXTS.lock().unwrap_or_else(PoisonError::into_inner);
    let kept = texts.get(text.as_str()).copied().unwrap_or_else(|| text.leak());
    texts.insert(kept);
    Ok(kept)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Kind;

    #[test]
    fn kinds_offers_and_aliases_come_back() {
        const GRID: KindSpec = KindSpec::new(200, "grid")
            .with_unit(Unit::PerSpan)
            .with_cutting(Cutting::Seldom)
            .with_block_lens(1 << 20, 2 << 20, 3 << 20)
            .varied()
            .noisy();
        let mut registry = Registry::new();
        registry.offer("rows+zstd", &[Level::Seekable, Level::Max], &[Kind::Text, Kind::Custom(&GRID)]);
        registry.alias("rz", "rows+zstd").unwrap();
        let message = Description::write(&registry, &Kinds(vec![(200, &GRID)]));

        let Description { kinds, offers, aliases, .. } = Description::read(&message).unwrap();
        assert_eq!(kinds, [GRID]);
        assert_eq!(offers[0].chain, "rows+zstd");
        assert_eq!(offers[0].levels, [Level::Seekable, Level::Max]);
        assert_eq!(offers[0].kinds, [1, 200]);
        assert_eq!(aliases, [("rz", "rows+zstd")]);
        assert!((0..message.len()).all(|len| Description::read(&message[..len]).is_err()));
    }
}
