//! Spans whose numbers are wrong, as they are when a splitter believes a hostile header.

use crate::{Content, Endian, Layout, Machine, NumberFormat, NumberType, Payload, PixelFormat, SampleFormat};

/// Enough bytes to change every field of any [`Content`].
pub const TWIST_LEN: usize = 16;

/// The same sort of content with each of its fields changed by its own part of `twist`. Zeros change nothing.
pub fn twisted(content: Content, twist: [u8; TWIST_LEN]) -> Content {
    let [.., a, b, c, d] = twist;
    let bits = u128::from_le_bytes(twist);
    let (long, third) = (bits as u64, (bits >> 64) as u32);
    let turned = |endian| match (endian, a & 1) {
        (Endian::Little, 0) | (Endian::Big, 1) => Endian::Little,
        _ => Endian::Big,
    };
    let pixels = |format: PixelFormat| PixelFormat {
        width: format.width ^ long as u32,
        row_len: format.row_len ^ (long >> 32) as u32,
        channels: format.channels ^ c,
        depth: format.depth ^ d,
        endian: turned(format.endian),
        indexed: format.indexed ^ (b & 1 == 1),
    };
    let numbers = |format: NumberFormat| {
        let types = [
            format.number_type,
            NumberType::Unsigned,
            NumberType::Signed,
            NumberType::Float,
            NumberType::BFloat,
        ];
        NumberFormat {
            number_type: types[usize::from(b) % types.len()],
            width: format.width ^ d,
            endian: turned(format.endian),
            channels: format.channels ^ third as u16,
            columns: format.columns ^ long as u32,
            rows: format.rows ^ (long >> 32) as u32,
        }
    };
    let layout = |layout| match layout {
        Layout::Pixels(format) => Layout::Pixels(pixels(format)),
        Layout::Numbers(format) => Layout::Numbers(numbers(format)),
        Layout::Text | Layout::Binary => layout,
    };
    match content {
        Content::Packed { method, payload } => Content::Packed {
            method,
            payload: payload.map(|payload| Payload { layout: layout(payload.layout), ..payload }),
        },
        Content::WideText(endian) => Content::WideText(turned(endian)),
        Content::Table { delimiter } => Content::Table { delimiter: delimiter ^ d },
        Content::Code { machine, address } => {
            let machines = [machine, Machine::X86, Machine::X64, Machine::Arm64];
            Content::Code { machine: machines[usize::from(d) % machines.len()], address: address ^ long }
        }
        Content::Records { stride } => Content::Records { stride: stride ^ third },
        Content::Structure { method, variant, address } => {
            Content::Structure { method, variant: variant ^ third, address: address ^ long }
        }
        Content::Samples(format) => Content::Samples(SampleFormat {
            channels: format.channels ^ third as u16,
            width: format.width ^ d,
            signed: format.signed ^ (b & 1 == 1),
            endian: turned(format.endian),
        }),
        Content::Pixels(format) => Content::Pixels(pixels(format)),
        Content::Numbers(format) => Content::Numbers(numbers(format)),
        Content::Custom { kind, hints, address } => Content::Custom {
            kind,
            hints: [hints[0] ^ long as u32, hints[1] ^ (long >> 32) as u32, hints[2] ^ third],
            address: address ^ (bits >> 96) as u64,
        },
        Content::Unknown
        | Content::Nested
        | Content::Binary
        | Content::Text
        | Content::Jpeg
        | Content::Noise => content,
    }
}
