//! What a run of bytes holds. These are hints for encoders: a wrong one costs size, never correctness.

use crate::{Kind, KindSpec, MethodId, NumberFormat, Unit};

/// What a span holds, with what a codec needs to know to model it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Content {
    /// Not judged yet: [`Content::probe`] will call it text, binary or noise.
    Unknown,
    /// A file inside a file, to be offered to the splitters in its turn.
    Nested,
    /// A weakly compressed stream, which `method` can expand and later rebuild.
    Packed {
        /// The codec that expands it.
        method: MethodId,
        /// What it expands to, where the container says. Otherwise that is taken for a nested file.
        payload: Option<Payload>,
    },
    /// Compressible data of no known shape.
    Binary,
    /// Text in UTF-8 or a legacy code page.
    Text,
    /// Text in UTF-16.
    WideText(Endian),
    /// Lines of delimited fields, such as CSV.
    Table {
        /// The byte between fields.
        delimiter: u8,
    },
    /// Machine code.
    Code {
        /// The instruction set.
        machine: Machine,
        /// Where the span's first byte is loaded.
        address: u64,
    },
    /// Binary records of one width.
    Records {
        /// Bytes in a record.
        stride: u32,
    },
    /// A structure that one codec knows, such as a relocation table.
    Structure {
        /// The codec that knows it.
        method: MethodId,
        /// Which of that codec's structures this is.
        variant: u32,
        /// Where the span's first byte is loaded, if it is.
        address: u64,
    },
    /// Interleaved PCM samples.
    Samples(SampleFormat),
    /// Whole rows of pixels.
    Pixels(PixelFormat),
    /// An array of numbers.
    Numbers(NumberFormat),
    /// One JPEG image.
    Jpeg,
    /// Data that no codec is likely to shrink.
    Noise,
    /// Content of a kind that a family of codecs declares for itself. See [`KindSpec`].
    Custom {
        /// The kind.
        kind: &'static KindSpec,
        /// Whatever the family's splitters have to tell its codecs, such as a shape or an element type.
        hints: [u32; 3],
        /// Where the span's first byte lies, counted from wherever the splitter chose. A cut moves it on.
        address: u64,
    },
}

impl Content {
    /// Content of a custom `kind`, at address 0.
    pub const fn custom(kind: &'static KindSpec, hints: [u32; 3]) -> Self {
        Self::Custom { kind, hints, address: 0 }
    }

    /// The kind of block that this content goes into.
    pub fn kind(self) -> Kind {
        match self {
            Self::Unknown | Self::Nested | Self::Binary => Kind::Binary,
            Self::Text => Kind::Text,
            Self::WideText(_) => Kind::WideText,
            Self::Table { .. } => Kind::Table,
            Self::Code { .. } => Kind::Code,
            Self::Records { .. } => Kind::Records,
            Self::Structure { .. } => Kind::Structure,
            Self::Samples(_) => Kind::Samples,
            Self::Pixels(_) => Kind::Pixels,
            Self::Numbers(_) => Kind::Numbers,
            Self::Jpeg => Kind::Jpeg,
            Self::Packed { .. } | Self::Noise => Kind::Noise,
            Self::Custom { kind, .. } => Kind::Custom(kind),
        }
    }

    /// A span of this content may be cut at any multiple of this many bytes. `None`: it must stay whole.
    pub fn unit(self) -> Option<usize> {
        if matches!(self, Self::Packed { .. } | Self::Nested) {
            return None;
        }
        match self.kind().spec().unit() {
            Unit::Bytes(len) => Some(len.max(1) as usize),
            Unit::PerSpan => Some(self.own_unit().max(1)),
            Unit::Whole => None,
        }
    }

    fn own_unit(self) -> usize {
        match self {
            Self::Code { machine: Machine::Arm64, .. } => 4,
            Self::Records { stride } => stride as usize,
            Self::Samples(format) => format.frame_len(),
            Self::Pixels(format) => format.row_len as usize,
            Self::Numbers(format) => format.cell_len(),
            Self::Custom { hints: [unit, ..], .. } => unit as usize,
            _ => 1,
        }
    }

    /// What is left of a span of this content once its first `offset` bytes are cut off.
    pub fn after(mut self, offset: usize) -> Self {
        if let Self::Code { address, .. } | Self::Structure { address, .. } | Self::Custom { address, .. } =
            &mut self
        {
            *address = address.wrapping_add(offset as u64);
        }
        self
    }
}

/// What a container says that a [packed](Content::Packed) stream expands to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Payload {
    /// How the data is laid out, once every method has been undone.
    pub layout: Layout,
    /// A second method that it must be expanded with first, such as one that undoes a predictor.
    pub inner: Option<MethodId>,
}

impl Payload {
    /// What the expanded bytes hold.
    pub fn content(self) -> Content {
        match (self.inner, self.layout) {
            (Some(method), layout) => Content::Packed { method, payload: Some(layout.into()) },
            (None, Layout::Text) => Content::Text,
            (None, Layout::Binary) => Content::Binary,
            (None, Layout::Pixels(format)) => Content::Pixels(format),
            (None, Layout::Numbers(format)) => Content::Numbers(format),
        }
    }
}

impl From<Layout> for Payload {
    fn from(layout: Layout) -> Self {
        Self { layout, inner: None }
    }
}

/// The sorts of [`Content`] that a [`Payload`] can be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Layout {
    /// [`Content::Text`].
    Text,
    /// [`Content::Binary`].
    Binary,
    /// [`Content::Pixels`].
    Pixels(PixelFormat),
    /// [`Content::Numbers`].
    Numbers(NumberFormat),
}

/// A byte order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Endian {
    /// Least significant byte first.
    Little,
    /// Most significant byte first.
    Big,
}

/// An instruction set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Machine {
    /// 32-bit x86.
    X86,
    /// x86-64.
    X64,
    /// AArch64.
    Arm64,
}

/// The layout of interleaved integer PCM.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SampleFormat {
    /// Samples in a frame.
    pub channels: u16,
    /// Bytes in a sample, from 1 to 4.
    pub width: u8,
    /// Whether samples are two's complement, not offset by half their range.
    pub signed: bool,
    /// The order of a sample's bytes.
    pub endian: Endian,
}

impl SampleFormat {
    /// Bytes in one sample of every channel.
    pub fn frame_len(self) -> usize {
        usize::from(self.channels) * usize::from(self.width)
    }
}

/// The layout of rows of pixels. The height follows from the span's length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PixelFormat {
    /// Pixels in a row.
    pub width: u32,
    /// Bytes from one row to the next, padding included.
    pub row_len: u32,
    /// Interleaved components in a pixel, from 1 to 4. With three or more, green is the second.
    pub channels: u8,
    /// Bits in a component: 1, 2, 4, 8 or 16. Those under 8 are packed from a byte's top bit.
    pub depth: u8,
    /// The order of a 16-bit component's bytes.
    pub endian: Endian,
    /// Whether values are palette indexes, so that near numbers need not be near colours.
    pub indexed: bool,
}
