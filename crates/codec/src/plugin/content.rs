//! Spans and regions, as they pass between a host and a module.

use super::wire::{Malformed, Reader, Writer};
use crate::{
    Content, Endian, Kind, KindSpec, Layout, Machine, MethodId, NumberFormat, NumberType, Payload,
    PixelFormat, Region, SampleFormat, Span,
};

/// More than any content has.
const MAX_WORDS: usize = 16;

const ENDIANS: [Endian; 2] = [Endian::Little, Endian::Big];
const MACHINES: [Machine; 3] = [Machine::X86, Machine::X64, Machine::Arm64];
const NUMBER_TYPES: [NumberType; 4] =
    [NumberType::Unsigned, NumberType::Signed, NumberType::Float, NumberType::BFloat];

/// The first word of a content. Up to `NUMBERS`, it is the number of the kind.
mod tag {
    pub const BINARY: u32 = 0;
    pub const TEXT: u32 = 1;
    pub const WIDE_TEXT: u32 = 2;
    pub const TABLE: u32 = 3;
    pub const CODE: u32 = 4;
    pub const RECORDS: u32 = 5;
    pub const STRUCTURE: u32 = 6;
    pub const SAMPLES: u32 = 7;
    pub const PIXELS: u32 = 8;
    pub const JPEG: u32 = 9;
    pub const NOISE: u32 = 10;
    pub const NUMBERS: u32 = 11;
    pub const UNKNOWN: u32 = 256;
    pub const NESTED: u32 = 257;
    pub const PACKED: u32 = 258;
    pub const CUSTOM: u32 = 259;
}

/// A module's own kinds, each by the number that the module knows it by. A host may have given it another.
/// The content of any other custom kind passes as [`Content::Binary`].
#[derive(Clone, Debug, Default)]
pub struct Kinds(pub Vec<(u8, &'static KindSpec)>);

impl Kinds {
    /// The standard or custom kind that the module knows by `number`.
    pub fn get(&self, number: u32) -> Option<Kind> {
        Kind::ALL.get(number as usize).copied().or_else(|| self.spec(number).map(Kind::Custom))
    }

    /// The message that holds `spans`.
    pub fn write_spans(&self, spans: &[Span]) -> Vec<u8> {
        let mut out = Writer::default();
        for span in spans {
            out.size(span.len);
            out.list(self.words(span.content), Writer::word);
        }
        out.0
    }

    /// The spans in `message`, which must cover `len` bytes. An empty one stands for bytes of which nothing is known.
    pub fn read_spans(&self, message: &[u8], len: usize) -> Result<Vec<Span>, Malformed> {
        if message.is_empty() {
            return Ok(vec![Span { len, content: Content::Unknown }]);
        }
        let spans =
            Reader(message).rest(|from| Ok(Span { len: from.size()?, content: self.read_content(from)? }))?;
        let covered: u64 = spans.iter().map(|span| span.len as u64).sum();
        if covered == len as u64 { Ok(spans) } else { Err(Malformed("its spans do not cover its data")) }
    }

    /// The message that holds `regions`.
    pub fn write_regions(&self, regions: &[Region]) -> Vec<u8> {
        let mut out = Writer::default();
        for region in regions {
            out.size(region.range.start);
            out.size(region.range.len());
            out.list(self.words(region.content), Writer::word);
        }
        out.0
    }

    /// The regions in `message`.
    pub fn read_regions(&self, message: &[u8]) -> Result<Vec<Region>, Malformed> {
        Reader(message).rest(|from| Ok(Region::new(from.size()?, from.size()?, self.read_content(from)?)))
    }

    fn spec(&self, number: u32) -> Option<&'static KindSpec> {
        self.0.iter().find(|&&(own, _)| u32::from(own) == number).map(|&(_, spec)| spec)
    }

    /// Content that is not understood is only a hint lost, so a later host may have more sorts of it.
    fn read_content(&self, from: &mut Reader) -> Result<Content, Malformed> {
        Ok(self.content(&from.list(MAX_WORDS, Reader::word)?).unwrap_or(Content::Binary))
    }

    fn words(&self, content: Content) -> Vec<u32> {
        let low = |address: u64| address as u32;
        let high = |address: u64| (address >> 32) as u32;
        match content {
            Content::Binary => vec![tag::BINARY],
            Content::Text => vec![tag::TEXT],
            Content::WideText(endian) => vec![tag::WIDE_TEXT, place(&ENDIANS, endian)],
            Content::Table { delimiter } => vec![tag::TABLE, delimiter.into()],
            Content::Code { machine, address } => {
                vec![tag::CODE, place(&MACHINES, machine), low(address), high(address)]
            }
            Content::Records { stride } => vec![tag::RECORDS, stride],
            Content::Structure { method, variant, address } => {
                vec![tag::STRUCTURE, method.0, variant, low(address), high(address)]
            }
            Content::Samples(SampleFormat { channels, width, signed, endian }) => {
                vec![tag::SAMPLES, channels.into(), width.into(), signed.into(), place(&ENDIANS, endian)]
            }
            Content::Pixels(PixelFormat { width, row_len, channels, depth, endian, indexed }) => {
                let endian = place(&ENDIANS, endian);
                vec![tag::PIXELS, width, row_len, channels.into(), depth.into(), endian, indexed.into()]
            }
            Content::Jpeg => vec![tag::JPEG],
            Content::Noise => vec![tag::NOISE],
            Content::Numbers(NumberFormat { number_type, width, endian, channels, columns, rows }) => {
                let number_type = place(&NUMBER_TYPES, number_type);
                let endian = place(&ENDIANS, endian);
                vec![tag::NUMBERS, number_type, width.into(), endian, channels.into(), columns, rows]
            }
            Content::Unknown => vec![tag::UNKNOWN],
            Content::Nested => vec![tag::NESTED],
            Content::Packed { method, payload: None } => vec![tag::PACKED, method.0],
            Content::Packed { method, payload: Some(Payload { layout, inner }) } => {
                let mut words = vec![tag::PACKED, method.0, inner.map_or(0, |inner| inner.0)];
                words.extend(self.words(Payload::from(layout).content()));
                words
            }
            Content::Custom { kind, hints: [a, b, c], address } => {
                match self.0.iter().find(|(_, spec)| *spec == kind) {
                    Some(&(number, _)) => {
                        vec![tag::CUSTOM, number.into(), a, b, c, low(address), high(address)]
                    }
                    None => vec![tag::BINARY],
                }
            }
        }
    }

    fn content(&self, words: &[u32]) -> Option<Content> {
        let join = |low: u32, high: u32| u64::from(high) << 32 | u64::from(low);
        Some(match *words {
            [tag::BINARY] => Content::Binary,
            [tag::TEXT] => Content::Text,
            [tag::WIDE_TEXT, endian] => Content::WideText(pick(&ENDIANS, endian)?),
            [tag::TABLE, delimiter] => Content::Table { delimiter: delimiter.try_into().ok()? },
            [tag::CODE, machine, low, high] => {
                Content::Code { machine: pick(&MACHINES, machine)?, address: join(low, high) }
            }
            [tag::RECORDS, stride] => Content::Records { stride },
            [tag::STRUCTURE, method, variant, low, high] => {
                Content::Structure { method: MethodId(method), variant, address: join(low, high) }
            }
            [tag::SAMPLES, channels, width, signed, endian] => Content::Samples(SampleFormat {
                channels: channels.try_into().ok()?,
                width: width.try_into().ok()?,
                signed: signed != 0,
                endian: pick(&ENDIANS, endian)?,
            }),
            [tag::PIXELS, width, row_len, channels, depth, endian, indexed] => Content::Pixels(PixelFormat {
                width,
                row_len,
                channels: channels.try_into().ok()?,
                depth: depth.try_into().ok()?,
                endian: pick(&ENDIANS, endian)?,
                indexed: indexed != 0,
            }),
            [tag::JPEG] => Content::Jpeg,
            [tag::NOISE] => Content::Noise,
            [tag::NUMBERS, number_type, width, endian, channels, columns, rows] => {
                Content::Numbers(NumberFormat {
                    number_type: pick(&NUMBER_TYPES, number_type)?,
                    width: width.try_into().ok()?,
                    endian: pick(&ENDIANS, endian)?,
                    channels: channels.try_into().ok()?,
                    columns,
                    rows,
                })
            }
            [tag::UNKNOWN] => Content::Unknown,
            [tag::NESTED] => Content::Nested,
            [tag::PACKED, method] => Content::Packed { method: MethodId(method), payload: None },
            [tag::PACKED, method, inner, ref layout @ ..] => {
                let inner = (inner != 0).then_some(MethodId(inner));
                let payload = Payload { layout: layout_of(self.content(layout)?)?, inner };
                Content::Packed { method: MethodId(method), payload: Some(payload) }
            }
            [tag::CUSTOM, number, a, b, c, low, high] => {
                Content::Custom { kind: self.spec(number)?, hints: [a, b, c], address: join(low, high) }
            }
            _ => return None,
        })
    }
}

fn layout_of(content: Content) -> Option<Layout> {
    match content {
        Content::Text => Some(Layout::Text),
        Content::Binary => Some(Layout::Binary),
        Content::Pixels(format) => Some(Layout::Pixels(format)),
        Content::Numbers(format) => Some(Layout::Numbers(format)),
        _ => None,
    }
}

/// The word for `value`, which is its place among `choices`.
pub fn place<T: PartialEq>(choices: &[T], value: T) -> u32 {
    choices.iter().take_while(|&choice| *choice != value).count() as u32
}

fn pick<T: Copy>(choices: &[T], word: u32) -> Option<T> {
    choices.get(word as usize).copied()
}

#[cfg(test)]
mod tests {
    use super::*;

    const MESH: KindSpec = KindSpec::new(128, "mesh");
    const RENUMBERED: KindSpec = KindSpec::new(129, "mesh");

    #[test]
    fn every_sort_of_content_comes_back() {
        let endian = Endian::Big;
        let address = 0x1_0000_0002;
        let pixels = PixelFormat { width: 5, row_len: 32, channels: 3, depth: 16, endian, indexed: true };
        let numbers =
            NumberFormat { columns: 7, rows: 9, ..NumberFormat::new(NumberType::BFloat, 2, endian) };
        let payload = Payload { layout: Layout::Pixels(pixels), inner: Some(MethodId(99)) };
        let contents = [
            Content::Unknown,
            Content::Nested,
            Content::Packed { method: MethodId(96), payload: None },
            Content::Packed { method: MethodId(96), payload: Some(payload) },
            Content::Binary,
            Content::Text,
            Content::WideText(endian),
            Content::Table { delimiter: b';' },
            Content::Code { machine: Machine::Arm64, address },
            Content::Records { stride: 12 },
            Content::Structure { method: MethodId(49), variant: 3, address },
            Content::Samples(SampleFormat { channels: 2, width: 3, signed: true, endian }),
            Content::Pixels(pixels),
            Content::Numbers(numbers),
            Content::Jpeg,
            Content::Noise,
            Content::Custom { kind: &MESH, hints: [1, 2, 3], address },
        ];
        let spans = contents.map(|content| Span { len: 2, content });
        let kinds = Kinds(vec![(128, &MESH)]);
        let message = kinds.write_spans(&spans);
        assert_eq!(kinds.read_spans(&message, 34), Ok(spans.to_vec()));
        assert!(kinds.read_spans(&message, 35).is_err());
    }

    #[test]
    fn a_kind_keeps_its_number_in_the_module_and_anothers_is_binary() {
        let region = |kind| Region::new(4, 8, Content::custom(kind, [0; 3]));
        let message = Kinds(vec![(128, &RENUMBERED)]).write_regions(&[region(&RENUMBERED), region(&MESH)]);
        let expected = vec![region(&MESH), Region::new(4, 8, Content::Binary)];
        assert_eq!(Kinds(vec![(128, &MESH)]).read_regions(&message), Ok(expected));
    }
}
