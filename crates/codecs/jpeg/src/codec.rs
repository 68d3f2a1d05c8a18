//! The `jpeg` and `jpeg-mix` codecs.
//!
//! A stream starts with an outline, packed by Zstandard, that has a record for each span: an image without its
//! coefficients, or the bytes as they are if they could not be taken apart. The coefficients of each image
//! follow, in stripes that decode alone. The first stripe's model is passed on from image to image.

use cinch_codec::{
    Block, Codec, Content, Cost, DecodeError, Encoded, Kind, Level, MethodId, OwnedBlock, Stream, Workers,
};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};

use crate::model::{self, Mixed, Model, Single, Statistics};
use crate::specimens;
use crate::syntax::{self, Coefficients, Layout};

/// An image has a stripe for every so many bytes. Each costs a few kilobytes of learning, and can use a core.
const STRIPE_LEN: usize = 3 << 20;
const MAX_STRIPES: usize = 8;
/// The most that an image's coefficients may take: some 75 megapixels from a phone, or 55 from a camera.
const COEFFICIENT_MEMORY: usize = 216 << 20;
const COEFFICIENT_MEMORY_AT_MAX: usize = 768 << 20;
/// A block takes at least a bit of an image, which keeps the work in proportion to its length.
const BLOCKS_PER_BYTE: usize = 8;
/// The most that an image's coefficients may take for each byte of the encoder's input. With the standard's
/// example tables even a blank image is within this; one that is not would take long and save little.
const COEFFICIENT_MEMORY_PER_BYTE: usize = 224;
/// The encoder's copies of segments and coded data, and a model for each further stripe.
const OTHER_MEMORY_PER_BYTE: usize = 32;
/// The outline, the coded data, and the rebuilt image that is compared, in vectors that grow by doubling.
const COPIES: usize = 10;
/// Zstandard's state, and what each scan may write before it draws on the image's room.
const FIXED_MEMORY: usize = 8 << 20;
/// Zstandard's level.
const OUTLINE_STRENGTH: i32 = 12;

/// The codecs, by how they weigh their contexts.
#[derive(Clone, Copy)]
pub enum Jpeg {
    Quick,
    Mixed,
}

impl Codec for Jpeg {
    fn id(&self) -> MethodId {
        match self {
            Self::Quick => MethodId(88),
            Self::Mixed => MethodId(89),
        }
    }

    fn name(&self) -> &'static str {
        match self {
            Self::Quick => "jpeg",
            Self::Mixed => "jpeg-mix",
        }
    }

    fn summary(&self) -> &'static str {
        match self {
            Self::Quick => "JPEG images, with their coefficients coded again",
            Self::Mixed => "JPEG images, by mixing many contexts: small and slow",
        }
    }

    fn accepts(&self, block: Block) -> bool {
        block.holds(Kind::Jpeg)
    }

    fn cost(&self, _: Level) -> Cost {
        let speed = match self {
            Self::Quick => Cost::new(7, 7),
            Self::Mixed => Cost::new(1, 1),
        };
        speed.with_memory(COEFFICIENT_MEMORY_PER_BYTE + OTHER_MEMORY_PER_BYTE, self.model_memory())
    }

    fn encode_memory(&self, block: Block, level: Level) -> usize {
        let images =
            block.parts().filter_map(|(content, bytes)| layout_of(content, bytes, max_blocks(block, level)));
        let planes = images.map(|layout| layout.blocks() * size_of::<Coefficients>()).max().unwrap_or(0);
        planes + COPIES * block.data().len() + max_stripes(block.data()) * self.model_memory() + FIXED_MEMORY
    }

    fn encode(&self, block: Block, level: Level, workers: &Workers) -> Option<Encoded> {
        let max_blocks = max_blocks(block, level);
        match self {
            Self::Quick => encode::<Single>(block, max_blocks, workers),
            Self::Mixed => encode::<Mixed>(block, max_blocks, workers),
        }
    }

    fn decode_memory(&self, stream: Stream) -> usize {
        let Ok(needs) = Needs::read(stream) else { return stream.decoded_len };
        // The output, and its scans before and after stuffing, in vectors that grow by doubling.
        let bytes = stream.decoded_len.saturating_mul(7);
        // The outline, and its segments once more in the image that is being rebuilt.
        let outline = needs.outline_len.saturating_mul(2);
        let planes = needs.blocks.saturating_mul(size_of::<Coefficients>());
        [bytes, outline, planes, needs.stripes * self.model_memory()]
            .into_iter()
            .fold(FIXED_MEMORY, usize::saturating_add)
    }

    fn decode(&self, stream: Stream, workers: &Workers) -> Result<Vec<u8>, DecodeError> {
        match self {
            Self::Quick => decode::<Single>(stream, workers),
            Self::Mixed => decode::<Mixed>(stream, workers),
        }
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        specimens::blocks()
    }
}

impl Jpeg {
    fn model_memory(self) -> usize {
        match self {
            Self::Quick => Model::<Single>::MEMORY,
            Self::Mixed => Model::<Mixed>::MEMORY,
        }
    }
}

/// The most blocks of coefficients that an image in `block` may have.
fn max_blocks(block: Block, level: Level) -> usize {
    let most = if level == Level::Max { COEFFICIENT_MEMORY_AT_MAX } else { COEFFICIENT_MEMORY };
    most.min(block.data().len().saturating_mul(COEFFICIENT_MEMORY_PER_BYTE)) / size_of::<Coefficients>()
}

/// The layout of a span, if it is an image that is to be modelled.
fn layout_of(content: Content, bytes: &[u8], max_blocks: usize) -> Option<Layout<'_>> {
    let fits =
        |layout: &Layout| layout.blocks() <= max_blocks.min(bytes.len().saturating_mul(BLOCKS_PER_BYTE));
    (content == Content::Jpeg).then(|| Layout::parse(bytes)).flatten().filter(fits)
}

fn max_stripes(image: &[u8]) -> usize {
    (image.len() / STRIPE_LEN).clamp(1, MAX_STRIPES)
}

/// The parameters: what decoding will allocate.
#[derive(Default)]
struct Needs {
    outline_len: usize,
    /// The most that any one image has.
    blocks: usize,
    stripes: usize,
}

impl Needs {
    fn max_outline_len(decoded_len: usize) -> usize {
        decoded_len.saturating_mul(2)
    }

    fn write(&self) -> Vec<u8> {
        let mut params = Vec::new();
        [self.outline_len, self.blocks, self.stripes]
            .into_iter()
            .for_each(|need| put_varint(&mut params, need as u64));
        params
    }

    fn read(stream: Stream) -> Result<Self, DecodeError> {
        let mut params = Cursor::new(stream.params);
        let needs = Self {
            outline_len: params.length(Self::max_outline_len(stream.decoded_len))?,
            blocks: params.length(stream.decoded_len.saturating_mul(BLOCKS_PER_BYTE))?,
            stripes: params.length(MAX_STRIPES)?,
        };
        params.finish().map(|()| needs)
    }
}

fn encode<S: Statistics>(block: Block, max_blocks: usize, workers: &Workers) -> Option<Encoded> {
    let (mut outline, mut coded, mut needs, mut model) = (Vec::new(), Vec::new(), Needs::default(), None);
    for (content, bytes) in block.parts() {
        let layout = layout_of(content, bytes, max_blocks);
        let parts = layout.as_ref().and_then(|layout| Some((layout, syntax::take_apart(bytes, layout)?)));
        let Some((layout, (remains, mut planes))) = parts else {
            put_varint(&mut outline, 0);
            put_prefixed(&mut outline, bytes);
            continue;
        };
        let stripes = max_stripes(bytes).min(layout.unit_rows);
        put_varint(&mut outline, stripes as u64);
        put_prefixed(&mut outline, &remains.segments);
        put_prefixed(&mut outline, &remains.choices);
        let model = model.get_or_insert_with(Model::<S>::new);
        model::encode(model, layout, &mut planes, &mut coded, stripes, workers);
        (needs.blocks, needs.stripes) = (needs.blocks.max(layout.blocks()), needs.stripes.max(stripes));
    }
    needs.outline_len = outline.len();
    if model.is_none() || outline.len() > Needs::max_outline_len(block.data().len()) {
        return None;
    }
    let mut out = Vec::new();
    put_prefixed(&mut out, &zstd::bulk::compress(&outline, OUTLINE_STRENGTH).ok()?);
    out.extend(coded);
    Some(Encoded::new(out).with_params(needs.write()))
}

fn decode<S: Statistics>(stream: Stream, workers: &Workers) -> Result<Vec<u8>, DecodeError> {
    let (needs, mut coded) = (Needs::read(stream)?, Cursor::new(stream.data));
    let outline = zstd::bulk::decompress(coded.prefixed()?, needs.outline_len)
        .ok()
        .filter(|outline| outline.len() == needs.outline_len);
    let outline =
        outline.ok_or(DecodeError::Corrupt("the outline is not Zstandard data of the stated length"))?;
    let (mut outline, mut output, mut model) =
        (Cursor::new(&outline), Vec::with_capacity(stream.decoded_len), None);
    while !outline.is_empty() {
        let (stripes, bytes) = (outline.length(needs.stripes)?, outline.prefixed()?);
        let room = stream.decoded_len - output.len();
        let image;
        let bytes = if stripes == 0 {
            bytes
        } else {
            let layout = Layout::parse(bytes)
                .filter(|layout| layout.blocks() <= needs.blocks && stripes <= layout.unit_rows);
            let layout = layout.ok_or(DecodeError::Corrupt("an image's segments are invalid"))?;
            let model = model.get_or_insert_with(Model::<S>::new);
            let planes = model::decode(model, &layout, &mut coded, stripes, workers)?;
            image = syntax::rebuild(bytes, outline.prefixed()?, &layout, &planes, room, workers)?;
            if layout.blocks() > image.len().saturating_mul(BLOCKS_PER_BYTE) || stripes > max_stripes(&image)
            {
                return Err(DecodeError::Corrupt("an image has too many blocks or stripes for its length"));
            }
            &image
        };
        if bytes.len() > room {
            return Err(DecodeError::Corrupt("the images are longer than stated"));
        }
        output.extend_from_slice(bytes);
    }
    coded.finish()?;
    if output.len() == stream.decoded_len { Ok(output) } else { Err(DecodeError::Truncated) }
}
