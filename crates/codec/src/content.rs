//! What a run of bytes holds. These are hints for encoders: a wrong one costs size, never correctness.

use crate::MethodId;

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
        /// The layout of the expanded bytes, where the container says that they are pixels.
        pixels: Option<PixelFormat>,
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
    /// One JPEG image.
    Jpeg,
    /// Data that no codec is likely to shrink.
    Noise,
}

impl Content {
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
            Self::Jpeg => Kind::Jpeg,
            Self::Packed { .. } | Self::Noise => Kind::Noise,
        }
    }

    /// A span of this content may be cut at any multiple of this many bytes. `None`: it must stay whole.
    pub fn unit(self) -> Option<usize> {
        let unit = match self {
            Self::Jpeg | Self::Packed { .. } | Self::Nested => return None,
            Self::WideText(_) => 2,
            Self::Code { machine: Machine::Arm64, .. } => 4,
            Self::Records { stride } => stride as usize,
            // Every table of 32- or 64-bit executables has records whose size divides this.
            Self::Structure { .. } => 144,
            Self::Samples(format) => format.frame_len(),
            Self::Pixels(format) => format.row_len as usize,
            _ => 1,
        };
        Some(unit.max(1))
    }

    /// What is left of a span of this content once its first `offset` bytes are cut off.
    #[doc(hidden)]
    pub fn after(mut self, offset: usize) -> Self {
        if let Self::Code { address, .. } | Self::Structure { address, .. } = &mut self {
            *address = address.wrapping_add(offset as u64);
        }
        self
    }
}

/// A family of content. Spans of one kind share a solid block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// [`Content::Binary`].
    Binary,
    /// [`Content::Text`].
    Text,
    /// [`Content::WideText`].
    WideText,
    /// [`Content::Table`].
    Table,
    /// [`Content::Code`].
    Code,
    /// [`Content::Records`].
    Records,
    /// [`Content::Structure`].
    Structure,
    /// [`Content::Samples`].
    Samples,
    /// [`Content::Pixels`].
    Pixels,
    /// [`Content::Jpeg`].
    Jpeg,
    /// [`Content::Noise`].
    Noise,
}

impl Kind {
    /// Every kind, in the order of the numbers that archives record them by.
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
    ];

    /// The word that reports use for this kind.
    pub fn name(self) -> &'static str {
        match self {
            Self::Binary => "binary",
            Self::Text => "text",
            Self::WideText => "utf-16",
            Self::Table => "table",
            Self::Code => "code",
            Self::Records => "records",
            Self::Structure => "structure",
            Self::Samples => "sound",
            Self::Pixels => "pixels",
            Self::Jpeg => "jpeg",
            Self::Noise => "noise",
        }
    }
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
