//! Small made-up recordings, for tests and fuzzers to start from.

use cinch_codec::conformance::Rng;
use cinch_codec::{Content, Endian, OwnedBlock, SampleFormat};

use crate::run::Run;

/// A resonator driven by noise, within about `bits` bits.
fn tone(len: usize, bits: u32) -> Vec<i32> {
    let (mut rng, mut last, mut before) = (Rng::new(bits.into()), 0_i64, 0);
    let next = |_| {
        let noise = rng.next_u64() as i64 >> (64 + 6 - bits);
        (before, last) = (last, (last * 28 - before * 15) / 16 + noise);
        last as i32
    };
    (0..len).map(next).collect()
}

/// `len` samples of 8-bit noise.
fn cycle(len: usize) -> Vec<i32> {
    Rng::new(len as u64).bytes(len).into_iter().map(|byte| byte.cast_signed().into()).collect()
}

fn interleave(format: SampleFormat, channels: &[&[i32]]) -> Vec<u8> {
    let run = Run { format, frames: channels[0].len() };
    let mut bytes = vec![0; run.len()];
    channels.iter().enumerate().for_each(|(channel, samples)| run.store(samples, channel, &mut bytes));
    bytes
}

fn push(block: &mut OwnedBlock, width: u8, endian: Endian, channels: &[&[i32]]) {
    let format = SampleFormat { channels: channels.len() as u16, width, signed: width > 1, endian };
    block.push(&interleave(format, channels), Content::Samples(format));
}

/// Blocks that between them hold every width, every shape of piece, every preset, outliers and loose bytes.
pub fn blocks() -> Vec<OwnedBlock> {
    let mut blocks: [OwnedBlock; 5] = Default::default();
    let [mono, many_channels, many_formats, short_cycle, long_cycle] = &mut blocks;

    let mut clicks = tone(600, 12);
    (clicks[200], clicks[400]) = (i16::MAX.into(), i16::MIN.into());
    push(mono, 2, Endian::Little, &[&[vec![0; 1024], clicks].concat()]);

    let left = tone(300, 16);
    let padded: Vec<i32> = left.iter().map(|sample| sample / 3 * 256).collect();
    push(many_channels, 3, Endian::Big, &[&left, &left, &padded, &[0; 300]]);

    push(many_formats, 1, Endian::Little, &[&tone(100, 8)]);
    many_formats.push(b"no samples", Content::Text);
    push(many_formats, 4, Endian::Little, &[&tone(100, 32), &[i32::MIN, i32::MAX, 0, -1].repeat(25)]);

    // Only the second preset reaches back 14 samples and is soon fitted, and only the third reaches 24.
    push(short_cycle, 1, Endian::Big, &[&cycle(14).repeat(80)]);
    // So many errors are alike that their histogram fills.
    push(long_cycle, 1, Endian::Little, &[&cycle(24).repeat(480)]);
    blocks.into()
}

fn field(value: usize, len: usize, endian: Endian) -> Vec<u8> {
    match endian {
        Endian::Little => (value as u64).to_le_bytes()[..len].to_vec(),
        Endian::Big => (value as u64).to_be_bytes()[8 - len..].to_vec(),
    }
}

fn chunk(tag: &[u8; 4], body: &[u8], endian: Endian) -> Vec<u8> {
    [tag, &field(body.len(), 4, endian)[..], body, &[0][..body.len() % 2]].concat()
}

fn stereo(endian: Endian) -> Vec<u8> {
    interleave(SampleFormat { channels: 2, width: 2, signed: true, endian }, &[&tone(50, 16), &tone(50, 12)])
}

/// RIFF with a chunk of odd length before the samples, RIFX, RF64 with an extensible format, and floats.
pub fn wav_files() -> Vec<Vec<u8>> {
    let format = |tag, endian| {
        let fields = [(tag, 2), (2, 2), (44_100, 4), (4 * 44_100, 4), (4, 2), (16, 2)];
        fields.map(|(value, len)| field(value, len, endian)).concat()
    };
    let plain = |magic, tag, endian| {
        let chunks = [(b"fmt ", format(tag, endian)), (b"note", b"odd".into()), (b"data", stereo(endian))];
        chunk(
            magic,
            &[b"WAVE".into(), chunks.map(|(tag, body)| chunk(tag, &body, endian)).concat()].concat(),
            endian,
        )
    };
    let (endian, samples) = (Endian::Little, stereo(Endian::Little));
    let lengths =
        [(308, 8), (samples.len(), 8), (50, 8), (0, 4)].map(|(value, len)| field(value, len, endian));
    let extension = b"\x16\0\x10\0\x03\0\0\0\x01\0\0\0\0\0\x10\0\x80\0\0\xAA\0\x38\x9B\x71";
    let long = [
        &b"RF64\xFF\xFF\xFF\xFFWAVE"[..],
        &chunk(b"ds64", &lengths.concat(), endian),
        &chunk(b"fmt ", &[&format(0xFFFE, endian)[..], extension].concat(), endian),
        b"data\xFF\xFF\xFF\xFF",
        &samples,
        &chunk(b"note", b"last", endian),
    ];
    vec![plain(b"RIFF", 1, endian), plain(b"RIFX", 1, Endian::Big), long.concat(), plain(b"RIFF", 3, endian)]
}

/// AIFF, little-endian AIFF-C, and its bytes labelled as each other kind. Four bytes lie before the samples.
pub fn aiff_files() -> Vec<Vec<u8>> {
    let file = |form: &[u8], compression: &[u8], endian| {
        // Two channels, 50 frames, 16 bits, and 44,100 as an 80-bit float.
        let common = [b"\0\x02\0\0\0\x32\0\x10\x40\x0E\xAC\x44\0\0\0\0\0\0", compression].concat();
        let sound = [&b"\0\0\0\x04\0\0\0\0skip"[..], &stereo(endian)].concat();
        let chunks = [form, &chunk(b"COMM", &common, Endian::Big), &chunk(b"SSND", &sound, Endian::Big)];
        chunk(b"FORM", &chunks.concat(), Endian::Big)
    };
    let kinds = ["sowt", "twos", "raw ", "in24", "in32", "42ni", "23ni", "fl32", "fl64"];
    let labelled = kinds.map(|kind| file(b"AIFC", &[kind.as_bytes(), &[0; 2]].concat(), Endian::Little));
    [file(b"AIFF", b"", Endian::Big)].into_iter().chain(labelled).collect()
}
