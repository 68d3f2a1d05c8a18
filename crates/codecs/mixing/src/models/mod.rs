//! What to condition on, for each kind of content. A model only names contexts; it learns no statistics.

mod arm64;
mod binary;
mod followers;
mod text;
mod x86;

/// How many contexts every model names for each byte.
pub const CONTEXTS: usize = 12;

/// What the coder knows, beyond the bytes that a model has seen itself.
pub struct View<'a> {
    /// The whole block so far.
    pub past: &'a [u8],
    /// Its last eight bytes, the latest lowest.
    pub recent: u64,
    /// The byte that the match expects; 256 more if it is known not to come; 512 if there is no match.
    pub expected: u64,
}

/// A model's description of the next byte's surroundings.
pub struct Contexts {
    /// The first six should grow in length: how many of them have been seen before chooses mixer weights.
    pub hashes: [u64; CONTEXTS],
    /// Two small contexts, each of which chooses mixer weights.
    pub sets: [u8; 2],
}

/// Follows the bytes of its family's segments.
pub trait Model {
    /// Begins a segment.
    fn start(&mut self, _detail: u32) {}

    /// The contexts of the next byte.
    fn contexts(&self, view: &View) -> Contexts;

    /// Takes in the next byte.
    fn observe(&mut self, byte: u8);
}

/// The direction of a reversible rewriting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Filter {
    Apply,
    Undo,
}

/// The models, by the numbers that streams record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Binary,
    Text,
    WideText,
    Table,
    X86,
    X64,
    Arm64,
}

impl Family {
    pub const ALL: [Self; 7] =
        [Self::Binary, Self::Text, Self::WideText, Self::Table, Self::X86, Self::X64, Self::Arm64];

    pub fn model(self) -> Box<dyn Model> {
        match self {
            Self::Binary => Box::new(binary::Binary::default()),
            Self::Text => Box::new(text::Text::default()),
            Self::WideText => Box::new(text::WideText::default()),
            Self::Table => Box::new(text::Table::default()),
            Self::X86 | Self::X64 => Box::new(x86::X86::new(self == Self::X64)),
            Self::Arm64 => Box::new(arm64::Arm64::default()),
        }
    }

    /// Whether a segment's detail is its address.
    pub fn is_code(self) -> bool {
        matches!(self, Self::X86 | Self::X64 | Self::Arm64)
    }

    /// Rewrites a segment into the form that its model codes, or back.
    pub fn filter(self, filter: Filter, bytes: &mut [u8], detail: u32) {
        match self {
            Self::X86 | Self::X64 => x86::filter(filter, bytes, detail, self == Self::X64),
            Self::Arm64 => arm64::filter(filter, bytes, detail),
            _ => {}
        }
    }

    /// A bit for each of the model's contexts that takes few values, the first lowest.
    pub fn narrow_contexts(self) -> u16 {
        match self {
            Self::Binary => 0b1100_0111_0001,
            Self::Text | Self::WideText => 0b1101_0100_0011,
            Self::Table => 0b1100_0100_0011,
            Self::X86 | Self::X64 => 0b1000_1000_0000,
            Self::Arm64 => 0b1011_0000_0000,
        }
    }

    /// Each byte's place among the leaves of the tree.
    pub fn leaves(self) -> &'static [u8; 256] {
        match self {
            Self::Text | Self::WideText | Self::Table => &const { leaves(text::ALPHABET) },
            _ => &const { leaves(b"") },
        }
    }
}

/// Places the bytes of `first` in that order, and all others after them in their own.
const fn leaves(first: &[u8]) -> [u8; 256] {
    let (mut leaves, mut is_placed) = ([0; 256], [false; 256]);
    let (mut step, mut placed) = (0, 0);
    while placed < 256 {
        let byte = if step < first.len() { first[step] as usize } else { step - first.len() };
        if !is_placed[byte] {
            (leaves[byte], is_placed[byte]) = (placed as u8, true);
            placed += 1;
        }
        step += 1;
    }
    leaves
}
