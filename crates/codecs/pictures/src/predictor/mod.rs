//! `tiff-delta` and `tiff-float`: undo the predictors that TIFF puts before its compression, so that the
//! codecs for pixels and numbers, which predict better, see the real values.

mod differences;

use cinch_codec::conformance::prose;
use cinch_codec::{
    Block, Codec, Content, Cost, DecodeError, Encoded, Endian, Layout, Level, MethodId, NumberFormat,
    NumberType, OwnedBlock, PixelFormat, Span, Stream, Workers,
};
use cinch_coding::bytes::{Cursor, put_varint};
pub use differences::Rows;

pub const TIFF_DELTA: Predictor = Predictor {
    id: MethodId(134),
    name: "tiff-delta",
    summary: "Undoes TIFF's horizontal differencing",
    apply: Rows::subtract,
    undo: Rows::accumulate,
};

pub const TIFF_FLOAT: Predictor = Predictor {
    id: MethodId(135),
    name: "tiff-float",
    summary: "Undoes TIFF's floating-point predictor",
    apply: Rows::subtract_planes,
    undo: Rows::accumulate_planes,
};

/// The codec for one predictor.
pub struct Predictor {
    pub id: MethodId,
    name: &'static str,
    summary: &'static str,
    apply: fn(Rows, &mut [u8]),
    undo: fn(Rows, &mut [u8]),
}

impl Codec for Predictor {
    fn id(&self) -> MethodId {
        self.id
    }

    fn name(&self) -> &'static str {
        self.name
    }

    fn summary(&self) -> &'static str {
        self.summary
    }

    fn accepts(&self, block: Block) -> bool {
        matches!(block.spans(), [Span { content: Content::Packed { method, .. }, .. }] if *method == self.id)
    }

    /// A row is held twice, and may be all that there is.
    fn cost(&self, _: Level) -> Cost {
        Cost::new(300, 400).with_memory(2, 0)
    }

    fn encode(&self, block: Block, _: Level, _: &Workers) -> Option<Encoded> {
        let Content::Packed { payload: Some(payload), .. } = block.spans().first()?.content else {
            return None;
        };
        let params = params(payload.layout)?;
        let mut data = block.data().to_vec();
        (self.undo)(rows(&params).ok()?, &mut data);
        Some(Encoded::from(OwnedBlock::new(data, payload.content())).with_params(params))
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        if stream.data.len() != stream.decoded_len {
            return Err(DecodeError::Corrupt("the rows do not have the stated length"));
        }
        let mut data = stream.data.to_vec();
        (self.apply)(rows(stream.params)?, &mut data);
        Ok(data)
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        let numbers = |width, endian| {
            Layout::Numbers(NumberFormat {
                channels: 2,
                columns: 9,
                ..NumberFormat::new(NumberType::Float, width, endian)
            })
        };
        let colour = PixelFormat {
            width: 9,
            row_len: 27,
            channels: 3,
            depth: 8,
            endian: Endian::Little,
            indexed: false,
        };
        let layouts = [
            Layout::Pixels(colour),
            numbers(2, Endian::Big),
            numbers(4, Endian::Little),
            numbers(8, Endian::Big),
        ];
        let packed = |layout: Layout| Content::Packed { method: self.id, payload: Some(layout.into()) };
        layouts.map(|layout| OwnedBlock::new(prose(500), packed(layout))).into()
    }
}

fn params(layout: Layout) -> Option<Vec<u8>> {
    let (row_len, channels, width, endian) = match layout {
        Layout::Pixels(format) => {
            (format.row_len.into(), format.channels.into(), format.depth / 8, format.endian)
        }
        Layout::Numbers(format) => (
            u64::from(format.columns) * format.cell_len() as u64,
            format.channels,
            format.width,
            format.endian,
        ),
        _ => return None,
    };
    let mut params = Vec::new();
    put_varint(&mut params, row_len);
    put_varint(&mut params, channels.into());
    params.extend([width, (endian == Endian::Big).into()]);
    Some(params)
}

fn rows(params: &[u8]) -> Result<Rows, DecodeError> {
    let mut params = Cursor::new(params);
    let row_len = params.length(u32::MAX as usize)?;
    let channels = params.length(u16::MAX.into())?;
    let (1.., 1.., &[width @ (1 | 2 | 4 | 8), order @ (0 | 1)]) = (row_len, channels, params.rest()) else {
        return Err(DecodeError::Corrupt("the rows have no possible shape"));
    };
    let endian = if order == 1 { Endian::Big } else { Endian::Little };
    Ok(Rows { row_len, channels, width: width.into(), endian })
}
