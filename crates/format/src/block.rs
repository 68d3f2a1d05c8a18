//! Encoded bytes with all that is needed to decode and check them: the payload of blocks, pages and commits.

use cinch_codec::plugin::PluginMethod;
use cinch_codec::{Chain, DecodeError, Encoded, MethodId, Stage};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};

use crate::Parsed;
use crate::digest::Digest;
use crate::limits::MAX_DECODED;

/// What comes before the encoded bytes in a block, page or commit frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BlockHeader {
    /// A block's number, or the number of the snapshot that a page or commit belongs to.
    pub number: u64,
    /// The [number](cinch_codec::Kind::number) of what the writer took the content for. It plays no part in
    /// decoding.
    pub kind: u8,
    /// The chain, in encoding order. Never empty.
    pub stages: Vec<Stage>,
    /// The digest of the decoded bytes.
    pub digest: Digest,
}

impl BlockHeader {
    /// The header's bytes.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        put_varint(&mut out, self.number);
        out.extend([self.kind, self.stages.len() as u8]);
        self.stages.iter().for_each(|stage| put_stage(&mut out, stage));
        out.extend(self.digest.0);
        out
    }

    /// Splits a payload into its header and the encoded bytes.
    pub fn decode(payload: &[u8]) -> Parsed<(Self, &[u8])> {
        let mut cursor = Cursor::new(payload);
        let (number, kind) = (cursor.varint()?, cursor.u8()?);
        let stages = (0..chain_len(&mut cursor)?).map(|_| read_stage(&mut cursor)).collect::<Parsed<_>>()?;
        Ok((Self { number, kind, stages, digest: Digest(cursor.array()?) }, cursor.rest()))
    }

    /// The codecs of modules among its stages, in order.
    pub fn plugin_methods(&self) -> impl Iterator<Item = PluginMethod> {
        self.stages.iter().filter_map(PluginMethod::of)
    }

    /// How many bytes the block decodes to.
    pub fn decoded_len(&self) -> u64 {
        self.stages.first().map_or(0, |stage| stage.decoded_len)
    }
}

pub(crate) fn chain_len(cursor: &mut Cursor) -> Parsed<usize> {
    match cursor.u8()?.into() {
        len @ 1..=Chain::MAX_LEN => Ok(len),
        _ => Err(DecodeError::Corrupt("it names too few or too many methods")),
    }
}

pub(crate) fn read_method(cursor: &mut Cursor) -> Parsed<MethodId> {
    cursor.length(u32::MAX as usize).map(|id| MethodId(id as u32))
}

fn put_stage(out: &mut Vec<u8>, stage: &Stage) {
    put_varint(out, stage.method.0.into());
    put_prefixed(out, &stage.params);
    put_varint(out, stage.decoded_len);
}

fn read_stage(cursor: &mut Cursor) -> Parsed<Stage> {
    let (method, params) = (read_method(cursor)?, read_params(cursor)?);
    if method == MethodId::PLUGIN && params.len() < PluginMethod::LEN {
        return Err(DecodeError::Corrupt("it does not say which plugin it needs"));
    }
    Ok(Stage { method, params, decoded_len: cursor.length(MAX_DECODED)? as u64 })
}

pub(crate) fn read_params(cursor: &mut Cursor) -> Parsed<Vec<u8>> {
    let len = cursor.length(Encoded::MAX_PARAMS)?;
    cursor.take(len).map(<[u8]>::to_vec)
}
