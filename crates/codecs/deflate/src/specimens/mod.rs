//! Small files of every format here, for the conformance kit, the fuzzers and the tests.

mod archives;
mod encoder;

use cinch_codec::conformance::{Rng, prose};

#[cfg(test)]
pub use archives::tar_member;
pub use archives::{pdf, tar, zips};
pub use encoder::Encoder;

use crate::codecs::interlace::Picture;
use crate::codecs::{gzip, png, type1, zlib};
use crate::predict::{Key, Profile};

/// Text that is long enough to be worth expanding.
pub fn text() -> Vec<u8> {
    prose(2500)
}

/// Deflate streams of every strategy, and one from an encoder that is like no other.
pub fn streams() -> Vec<Vec<u8>> {
    let at_level = |level| Encoder { profile: Profile { level, ..Profile::USUAL }, ..Encoder::USUAL };
    let wide = Profile { level: 9, window_bits: 16, key: Key::Wide, min_len: 4, ..Profile::USUAL };
    let runs: Vec<u8> =
        text().iter().flat_map(|&byte| vec![byte; usize::from(byte % 7)]).take(2500).collect();
    vec![
        Encoder::USUAL.deflate(&text()),
        [&at_level(1).deflate(&text())[..], b"a tail"].concat(),
        at_level(Profile::LITERALS).deflate(&text()),
        at_level(Profile::RUNS).deflate(&runs),
        Encoder { profile: wide, block_symbols: 127, ..Encoder::USUAL }.deflate(&text()),
        Encoder { block_symbols: 900, whim: Some((1, 40)), ..Encoder::USUAL }.deflate(&prose(40_000)),
    ]
}

pub fn zlib(content: &[u8]) -> Vec<u8> {
    [&[0x78, 0x9C][..], &Encoder::USUAL.deflate(content), &zlib::adler32(content).to_be_bytes()].concat()
}

/// A gzip file with a name and a tail, and a BGZF file.
pub fn gzips() -> Vec<Vec<u8>> {
    let member = |header: &[u8], content: &[u8]| {
        [gzip::MAGIC, header, &Encoder::USUAL.deflate(content), &gzip::trailer(content)].concat()
    };
    let bgzf_member = |content: &[u8]| {
        let mut member = member(b"\x04\0\0\0\0\0\xFF\x06\0BC\x02\0..", content);
        let last = member.len() as u16 - 1;
        member[16..18].copy_from_slice(&last.to_le_bytes());
        member
    };
    vec![
        [member(b"\x08\0\0\0\0\0\x03notes.txt\0", &text()), vec![0; 9]].concat(),
        [&text()[..], &prose(1500), b""].map(bgzf_member).concat(),
    ]
}

fn png_header(colour_type: u8, depth: u8, is_interlaced: bool) -> png::Header {
    png::Header {
        width: 37 * u32::from(8 / depth).max(1),
        height: 27,
        depth,
        colour_type,
        interlace: is_interlaced.into(),
    }
}

pub fn picture(colour_type: u8, depth: u8, is_interlaced: bool) -> Picture {
    png_header(colour_type, depth, is_interlaced).picture(usize::MAX).expect("a valid kind of PNG")
}

/// Stripes with a little noise.
pub fn pixels(picture: Picture) -> Vec<u8> {
    let mut rng = Rng::new(1);
    (0..picture.len())
        .map(|at| (at % picture.format.row_len as usize / 5 * 16 + rng.below(3)) as u8)
        .collect()
}

/// The zlib stream of [`pixels`], with every filter in turn.
pub fn picture_stream(picture: Picture) -> Vec<u8> {
    let mut filters = [0, 0, 1, 2, 3, 4, 3, 1].into_iter().cycle();
    zlib(&picture.filter(&pixels(picture), || filters.next().unwrap_or(0)))
}

/// A PNG whose data is cut into chunks of `chunk_len`.
pub fn png(colour_type: u8, depth: u8, is_interlaced: bool, chunk_len: usize) -> Vec<u8> {
    let mut file = Vec::new();
    png_header(colour_type, depth, is_interlaced).write(&mut file);
    if colour_type == 3 {
        png::put_chunk(&mut file, b"PLTE", &Rng::new(3).bytes(3 << depth));
    }
    for part in picture_stream(picture(colour_type, depth, is_interlaced)).chunks(chunk_len) {
        png::put_chunk(&mut file, b"IDAT", part);
    }
    [&file, png::END].concat()
}

pub fn pngs() -> Vec<Vec<u8>> {
    vec![png(2, 8, false, 500), png(3, 2, true, 8192), [&png(4, 16, true, 8192)[..], b"a tail"].concat()]
}

/// The three parts of a Type 1 font, with no cipher on the second.
pub const FONT: [&[u8]; 3] = [
    b"%!PS-AdobeFont-1.0: Specimen\ncurrentfile eexec\n",
    b"\0\0\0\0dup /Private 8 dict dup begin\n/a 10 RD \0\0\0\x009 RD \x0E ND\n/b 5 -| \0\0\0\0\x0E |-\nclosefile",
    b"\n00000000\ncleartomark\n",
];

pub fn font() -> Vec<u8> {
    let mut parts = FONT.map(<[u8]>::to_vec);
    type1::encipher_private(&mut parts[1]);
    parts.concat()
}
