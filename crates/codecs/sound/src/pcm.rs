//! The `pcm` and `pcm-mix` codecs.
//!
//! A stream is a series of parts that decode alone. A part holds its decoded length, its runs, the
//! model's preset, and the streams that code each channel of each run in turn. The model lives as long as
//! the part, so what one file taught it serves the next.

use cinch_codec::{
    Block, Codec, Cost, DecodeError, Encoded, Kind, Level, MethodId, OwnedBlock, Stream, Workers,
};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};
use cinch_coding::paired::{Decoder, Encoder};

use crate::channel;
use crate::model::{Mixed, Model, Preset, Quick};
use crate::run::Run;
use crate::specimens;

/// Longer parts spend less on learning; shorter ones share out better between cores.
const MAX_PART_LEN: usize = 1 << 20;
/// Only the last part may be shorter, so that there cannot be many.
const MIN_PART_LEN: usize = MAX_PART_LEN / 2;
/// A preset is chosen on one excerpt of this many bytes out of every [`EXCERPT_SPACING`].
const EXCERPT_LEN: usize = 32 << 10;
const EXCERPT_SPACING: usize = 12;

/// The codecs, by their model.
#[derive(Clone, Copy)]
pub enum Pcm {
    Quick,
    Mixed,
}

impl Codec for Pcm {
    fn id(&self) -> MethodId {
        match self {
            Self::Quick => MethodId(64),
            Self::Mixed => MethodId(65),
        }
    }

    fn name(&self) -> &'static str {
        match self {
            Self::Quick => "pcm",
            Self::Mixed => "pcm-mix",
        }
    }

    fn summary(&self) -> &'static str {
        match self {
            Self::Quick => "Sound, by adaptive linear prediction",
            Self::Mixed => "Sound, by mixing many predictors: small and slow",
        }
    }

    fn accepts(&self, block: Block) -> bool {
        block.holds(Kind::Samples)
    }

    fn cost(&self, _: Level) -> Cost {
        let speed = match self {
            Self::Quick => Cost::new(23, 24),
            Self::Mixed => Cost::new(1, 1),
        };
        // Every part may be in hand at once. An 8-bit sample becomes two words, and its code is copied.
        speed.with_memory(14, 1 << 18)
    }

    fn encode(&self, block: Block, _: Level, workers: &Workers) -> Option<Encoded> {
        let parts = Part { runs: Run::cover(block), data: block.data() }.cut(MAX_PART_LEN);
        Some(Encoded::new(workers.map(parts, |part| self.encode_part(&part)).concat()))
    }

    fn decode(&self, stream: Stream, workers: &Workers) -> Result<Vec<u8>, DecodeError> {
        let mut output = vec![0; stream.decoded_len];
        let (mut cursor, mut rest, mut parts) = (Cursor::new(stream.data), &mut output[..], Vec::new());
        while !rest.is_empty() {
            let len = cursor.length(rest.len().min(MAX_PART_LEN))?;
            if len < rest.len().min(MIN_PART_LEN) {
                return Err(DecodeError::Corrupt("a part is too short"));
            }
            let part;
            (part, rest) = rest.split_at_mut(len);
            parts.push((cursor.prefixed()?, part));
        }
        cursor.finish()?;
        let outcomes = workers.map(parts, |(data, part)| self.decode_part(data, part));
        outcomes.into_iter().collect::<Result<(), _>>()?;
        Ok(output)
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        specimens::blocks()
    }
}

impl Pcm {
    fn encode_part(self, part: &Part) -> Vec<u8> {
        let (mut layout, mut body, mut out) = (Vec::new(), Vec::new(), Vec::new());
        part.runs.iter().for_each(|run| run.write(&mut layout));
        put_prefixed(&mut body, &layout);
        match self {
            Self::Quick => {
                let preset = best_preset(part);
                body.push(preset.number());
                body.extend(encode_runs(Quick::new(preset), [part]));
            }
            Self::Mixed => body.extend(encode_runs(Mixed::new(), [part])),
        }
        put_varint(&mut out, part.data.len() as u64);
        put_prefixed(&mut out, &body);
        out
    }

    fn decode_part(self, body: &[u8], output: &mut [u8]) -> Result<(), DecodeError> {
        let mut body = Cursor::new(body);
        let layout = Cursor::new(body.prefixed()?);
        match self {
            Self::Quick => decode_runs(Quick::new(Preset::from_number(body.u8()?)?), layout, body, output),
            Self::Mixed => decode_runs(Mixed::new(), layout, body, output),
        }
    }
}

fn best_preset(part: &Part) -> Preset {
    let excerpts = part.cut(EXCERPT_LEN);
    let first = (excerpts.len() / 2).min(EXCERPT_SPACING / 2);
    let size = |&preset: &Preset| {
        encode_runs(Quick::new(preset), excerpts[first..].iter().step_by(EXCERPT_SPACING)).len()
    };
    Preset::all().min_by_key(size).unwrap_or_default()
}

fn encode_runs<'a>(mut model: impl Model, parts: impl IntoIterator<Item = &'a Part<'a>>) -> Vec<u8> {
    let mut encoder = Encoder::default();
    for Part { runs, data } in parts {
        let mut rest = *data;
        for run in runs {
            let bytes;
            (bytes, rest) = rest.split_at(run.len());
            let mut previous = Vec::new();
            for channel in 0..run.format.channels.into() {
                let mut samples = run.load(bytes, channel);
                channel::code(&mut encoder, &mut model, &mut samples, &previous)
                    .expect("only a decoder runs out");
                previous = samples;
            }
        }
    }
    let ([coded, plain], mut streams) = (encoder.finish(), Vec::new());
    put_prefixed(&mut streams, &coded);
    streams.extend(plain);
    streams
}

fn decode_runs(
    mut model: impl Model,
    mut layout: Cursor,
    mut streams: Cursor,
    mut rest: &mut [u8],
) -> Result<(), DecodeError> {
    let mut decoder = Decoder::new(streams.prefixed()?, streams.rest());
    while !rest.is_empty() {
        let run = Run::read(&mut layout, rest.len())?;
        let bytes;
        (bytes, rest) = rest.split_at_mut(run.len());
        let mut previous = Vec::new();
        for channel in 0..run.format.channels.into() {
            let mut samples = vec![0; run.frames];
            channel::code(&mut decoder, &mut model, &mut samples, &previous)?;
            run.store(&samples, channel, bytes);
            previous = samples;
        }
    }
    layout.finish()
}

/// Runs, and the bytes that they cover.
struct Part<'a> {
    runs: Vec<Run>,
    data: &'a [u8],
}

impl Part<'_> {
    /// Cuts this into parts of at most `max_len` bytes, or of one frame where that is longer.
    fn cut(&self, max_len: usize) -> Vec<Self> {
        let (mut parts, mut runs, mut start, mut end) = (Vec::new(), Vec::new(), 0, 0);
        for &Run { format, mut frames } in &self.runs {
            while frames > 0 {
                if end > start && end + format.frame_len() > start + max_len {
                    parts.push(Self { runs: std::mem::take(&mut runs), data: &self.data[start..end] });
                    start = end;
                }
                let run =
                    Run { format, frames: ((start + max_len - end) / format.frame_len()).clamp(1, frames) };
                runs.push(run);
                frames -= run.frames;
                end += run.len();
            }
        }
        parts.extend((end > start).then(|| Self { runs, data: &self.data[start..end] }));
        parts
    }
}
