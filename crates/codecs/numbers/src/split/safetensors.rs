//! safetensors: the length of a JSON header, the header, and the tensors that it lists.

use cinch_codec::NumberType::{BFloat, Float, Signed, Unsigned};
use cinch_codec::{Level, Region, Source, Splitter};
use serde_json::Value;

use crate::specimens;
use crate::tensor::Element;

const LENGTH_LEN: usize = 8;
/// Enough for 30,000 tensors. The parsed header takes many times as much memory.
const MAX_HEADER_LEN: u64 = 4 << 20;

pub struct Safetensors;

impl Splitter for Safetensors {
    fn name(&self) -> &'static str {
        "safetensors"
    }

    fn lowest_level(&self) -> Level {
        Level::Fast
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let (&length, [b'{', ..]) = source.head().split_first_chunk::<LENGTH_LEN>()? else { return None };
        let header_len = Some(u64::from_le_bytes(length)).filter(|&len| len <= MAX_HEADER_LEN)? as usize;
        let header: Value = serde_json::from_slice(&source.read(LENGTH_LEN, header_len)).ok()?;
        let tensors = header.as_object()?.values();
        Some(tensors.filter_map(|tensor| region(tensor, LENGTH_LEN + header_len)).collect())
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        vec![specimens::safetensors()]
    }
}

fn region(tensor: &Value, data_start: usize) -> Option<Region> {
    let number = |value: &Value| usize::try_from(value.as_u64()?).ok();
    let start = number(&tensor["data_offsets"][0])?;
    let end = number(&tensor["data_offsets"][1])?;
    let columns =
        tensor["shape"].as_array()?.iter().skip(1).filter_map(number).fold(1, usize::saturating_mul);
    let content = element(tensor["dtype"].as_str()?).content(columns);
    Some(Region::new(data_start.checked_add(start)?, end.checked_sub(start)?, content))
}

fn element(dtype: &str) -> Element {
    let (number_type, width) = match dtype {
        "BF16" => (BFloat, 2),
        "F16" => (Float, 2),
        "F32" | "C64" => (Float, 4),
        "F64" => (Float, 8),
        "I8" => (Signed, 1),
        "I16" => (Signed, 2),
        "I32" => (Signed, 4),
        "I64" => (Signed, 8),
        "U16" => (Unsigned, 2),
        "U32" => (Unsigned, 4),
        "U64" => (Unsigned, 8),
        // Booleans too, and floats of eight bits or fewer.
        _ => (Unsigned, 1),
    };
    Element::Number(number_type, width)
}
