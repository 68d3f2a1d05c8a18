//! Kinds of content, and all that an archiver needs to know about one.

use crate::Level;

const MIB: usize = 1 << 20;

/// A family of content. Spans of one kind share a solid block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// [`Content::Binary`](crate::Content::Binary).
    Binary,
    /// [`Content::Text`](crate::Content::Text).
    Text,
    /// [`Content::WideText`](crate::Content::WideText).
    WideText,
    /// [`Content::Table`](crate::Content::Table).
    Table,
    /// [`Content::Code`](crate::Content::Code).
    Code,
    /// [`Content::Records`](crate::Content::Records).
    Records,
    /// [`Content::Structure`](crate::Content::Structure).
    Structure,
    /// [`Content::Samples`](crate::Content::Samples).
    Samples,
    /// [`Content::Pixels`](crate::Content::Pixels).
    Pixels,
    /// [`Content::Jpeg`](crate::Content::Jpeg).
    Jpeg,
    /// [`Content::Noise`](crate::Content::Noise).
    Noise,
    /// [`Content::Numbers`](crate::Content::Numbers).
    Numbers,
    /// [`Content::Custom`](crate::Content::Custom): a kind that a family of codecs declares for itself.
    Custom(&'static KindSpec),
}

impl Kind {
    /// The standard kinds, in the order of the numbers that archives record them by.
    /// [`Registry::kinds`](crate::Registry::kinds) has the custom ones too.
    pub const ALL: &[Self] = &[
        Self::Binary,
        Self::Text,
        Self::WideText,
        Self::Table,
        Self::Code,
        Self::Records,
        Self::Structure,
        Self::Samples,
        Self::Pixels,
        Self::Jpeg,
        Self::Noise,
        Self::Numbers,
    ];

    /// How this kind is declared.
    pub const fn spec(self) -> &'static KindSpec {
        match self {
            Self::Binary => &BINARY,
            Self::Text => &TEXT,
            Self::WideText => &WIDE_TEXT,
            Self::Table => &TABLE,
            Self::Code => &CODE,
            Self::Records => &RECORDS,
            Self::Structure => &STRUCTURE,
            Self::Samples => &SAMPLES,
            Self::Pixels => &PIXELS,
            Self::Jpeg => &JPEG,
            Self::Noise => &NOISE,
            Self::Numbers => &NUMBERS,
            Self::Custom(spec) => spec,
        }
    }

    /// The word that reports use for this kind.
    pub const fn name(self) -> &'static str {
        self.spec().name
    }

    /// The number that archives record this kind by.
    pub const fn number(self) -> u8 {
        self.spec().number
    }
}

const BINARY: KindSpec = KindSpec::new(0, "binary").varied();
const TEXT: KindSpec = KindSpec::new(1, "text").with_block_lens(4 * MIB, 32 * MIB, 32 * MIB);
const WIDE_TEXT: KindSpec = KindSpec::new(2, "utf-16").with_unit(Unit::Bytes(2));
const TABLE: KindSpec = KindSpec::new(3, "table").with_cutting(Cutting::Lines);
const CODE: KindSpec = KindSpec::new(4, "code").with_unit(Unit::PerSpan);
const RECORDS: KindSpec = KindSpec::new(5, "records").with_unit(Unit::PerSpan);
/// Every table of 32- or 64-bit executables has records whose size divides this unit.
const STRUCTURE: KindSpec = KindSpec::new(6, "structure").with_unit(Unit::Bytes(144));
const SAMPLES: KindSpec = KindSpec::new(7, "sound")
    .with_unit(Unit::PerSpan)
    .with_block_lens(4 * MIB, 4 * MIB, 8 * MIB)
    .with_distant_repeats();
const PIXELS: KindSpec = KindSpec::new(8, "pixels")
    .with_unit(Unit::PerSpan)
    .with_cutting(Cutting::Seldom)
    .with_block_lens(MIB, MIB, 2 * MIB)
    .with_distant_repeats();
const JPEG: KindSpec = KindSpec::new(9, "jpeg")
    .with_unit(Unit::Whole)
    .with_cutting(Cutting::Seldom)
    .with_block_lens(MIB, MIB, MIB)
    .noisy();
const NOISE: KindSpec = KindSpec::new(10, "noise").with_block_lens(2 * MIB, 2 * MIB, 8 * MIB).noisy();
const NUMBERS: KindSpec =
    KindSpec::new(11, "numbers").with_unit(Unit::PerSpan).with_block_lens(4 * MIB, 8 * MIB, 32 * MIB);

/// The declaration of a kind. An archiver treats the standard kinds and custom ones alike, by this alone.
///
/// ```
/// use cinch_codec::{Content, Kind, KindSpec, Registry, Unit};
///
/// const GRID: KindSpec = KindSpec::new(KindSpec::FIRST_PRIVATE, "grid").with_unit(Unit::PerSpan);
///
/// let mut registry = Registry::new();
/// registry.add_kind(&GRID)?;
/// assert_eq!(registry.kind(128).map(Kind::name), Some("grid"));
///
/// // What a splitter might say of 180 rows of 360 floats.
/// let (row_len, rows, element_len) = (360 * 4, 180, 4);
/// let content = Content::custom(&GRID, [row_len, rows, element_len]);
/// assert_eq!(content.kind(), Kind::Custom(&GRID));
/// assert_eq!(content.unit(), Some(1440));
/// # Ok::<(), cinch_codec::RegistryError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct KindSpec {
    number: u8,
    name: &'static str,
    unit: Unit,
    cutting: Cutting,
    /// At `fast`, `default` and `max`.
    block_lens: [usize; 3],
    is_varied: bool,
    has_distant_repeats: bool,
    is_noisy: bool,
}

impl KindSpec {
    /// cinch itself never assigns this number, or any above it.
    pub const FIRST_PRIVATE: u8 = 128;
    /// The shortest block that a kind can ask for.
    pub const MIN_BLOCK_LEN: usize = 64 << 10;
    /// The longest block that a kind can ask for.
    pub const MAX_BLOCK_LEN: usize = 32 * MIB;

    /// A kind that archives record as `number`, and that reports call `name`: lower-case letters, digits and
    /// hyphens. It may be cut anywhere, and has blocks of 4, 16 and 32 MiB at `fast`, `default` and `max`.
    pub const fn new(number: u8, name: &'static str) -> Self {
        Self {
            number,
            name,
            unit: Unit::Bytes(1),
            cutting: Cutting::Chunks,
            block_lens: [4 * MIB, 16 * MIB, 32 * MIB],
            is_varied: false,
            has_distant_repeats: false,
            is_noisy: false,
        }
    }

    /// The same kind under another number, for when its own is taken.
    pub const fn with_number(self, number: u8) -> Self {
        Self { number, ..self }
    }

    /// Says where a span may be cut.
    pub const fn with_unit(self, unit: Unit) -> Self {
        Self { unit, ..self }
    }

    /// Says where a span is best cut.
    pub const fn with_cutting(self, cutting: Cutting) -> Self {
        Self { cutting, ..self }
    }

    /// Sets the length at which a block is closed. Long blocks find more repeats; short ones
    /// spread over more cores, and make one file quicker to get back. At `seekable`, blocks are no
    /// longer than at `fast`.
    pub const fn with_block_lens(self, fast: usize, default: usize, max: usize) -> Self {
        Self { block_lens: [fast, default, max], ..self }
    }

    /// Says that a block is a jumble of unlike things, to be judged by many short slices and not a few long.
    pub const fn varied(self) -> Self {
        Self { is_varied: true, ..self }
    }

    /// Says that the content may repeat at distances which neither a sample nor its own codecs see, as loops
    /// of sound do. Where a quick pass hints at that, the runner-up is tried on the whole block too.
    pub const fn with_distant_repeats(self) -> Self {
        Self { has_distant_repeats: true, ..self }
    }

    /// Says that general codecs seldom shrink the content as much as its own do, or at all. They are tried only
    /// where a quick pass does better than its own.
    pub const fn noisy(self) -> Self {
        Self { is_noisy: true, ..self }
    }

    /// The number that archives record it by.
    pub const fn number(&self) -> u8 {
        self.number
    }

    /// The word that reports use for it.
    pub const fn name(&self) -> &'static str {
        self.name
    }

    /// Where a span may be cut.
    pub const fn unit(&self) -> Unit {
        self.unit
    }

    /// Where a span is best cut.
    pub const fn cutting(&self) -> Cutting {
        self.cutting
    }

    /// The length at which `level` closes a block, held between [`Self::MIN_BLOCK_LEN`] and
    /// [`Self::MAX_BLOCK_LEN`].
    pub fn block_len(&self, level: Level) -> usize {
        let [fast, default, max] = self.block_lens;
        let len = match level {
            Level::Fast | Level::Seekable => fast,
            Level::Default => default,
            Level::Max => max,
        };
        len.clamp(Self::MIN_BLOCK_LEN, Self::MAX_BLOCK_LEN)
    }

    /// Whether the kind is [varied](Self::varied).
    pub const fn is_varied(&self) -> bool {
        self.is_varied
    }

    /// Whether the kind has [distant repeats](Self::with_distant_repeats).
    pub const fn has_distant_repeats(&self) -> bool {
        self.has_distant_repeats
    }

    /// Whether the kind is [noisy](Self::noisy).
    pub const fn is_noisy(&self) -> bool {
        self.is_noisy
    }
}

/// Where a span may be cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Unit {
    /// At any multiple of this many bytes.
    Bytes(u32),
    /// At any multiple of a length that each span gives, such as that of a row. A span of a custom kind gives
    /// it as its first hint.
    PerSpan,
    /// Nowhere. A span that is too long for one block is taken for plain bytes.
    Whole,
}

/// Which of the places that its [`Unit`] allows a span is cut at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Cutting {
    /// About every 128 KiB, where the bytes say to, so that like files share most of their chunks.
    Chunks,
    /// As [`Cutting::Chunks`], but after a line feed where one is near. For a unit of one byte.
    Lines,
    /// Only where it is too long for one block. For pictures and the like, whose codecs lose by every cut.
    Seldom,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_standard_kinds_are_numbered_in_order() {
        let numbers: Vec<_> = Kind::ALL.iter().map(|kind| kind.number()).collect();
        assert_eq!(numbers, [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]);
    }

    #[test]
    fn a_block_length_out_of_range_is_brought_within_it() {
        let spec = KindSpec::new(200, "extreme").with_block_lens(0, MIB, usize::MAX);
        let lens: Vec<_> = Level::ALL.iter().map(|&level| spec.block_len(level)).collect();
        assert_eq!(lens, [64 << 10, 64 << 10, MIB, 32 * MIB]);
    }
}
