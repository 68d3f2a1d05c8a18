//! Small files of every format here, for the conformance kit, the fuzzers and the tests.

pub mod apng;
mod archives;
mod encoder;
pub mod git;

use cinch_codec::conformance::{Rng, prose};

pub use archives::{ascii_pdf, odd_zip, pdf, plain_pdf, sparse_tar, tar, zips};
#[cfg(test)]
pub use archives::{local_header, tar_member};
pub use encoder::Encoder;

use crate::codecs::interlace::Picture;
use crate::codecs::{gzip, png, type1, zlib};
use crate::predict::{Key, Profile};

/// Text that is long enough to be worth expanding.
pub fn text() -> Vec<u8> {
    prose(2500)
}

/// Deflate streams of every strategy, and some from encoders that are like no other.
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
        at_level(Profile::LITERALS).deflate(&steep_counts()),
        // Matches that are long enough to end a search.
        at_level(4).deflate(&[text(), prose(1200), text()].concat()),
        with_ones_for_padding(&text()),
    ]
}

/// Bytes whose counts are Fibonacci's numbers, so that their best code is longer than deflate allows.
fn steep_counts() -> Vec<u8> {
    let counts = std::iter::successors(Some((1, 2)), |&(count, next)| Some((next, count + next)));
    (b'a'..).zip(counts.take(16)).flat_map(|(byte, (count, _))| vec![byte; count]).collect()
}

/// An empty stored block whose header is padded with ones, then the blocks of `content`.
fn with_ones_for_padding(content: &[u8]) -> Vec<u8> {
    [&[0b1111_1000, 0, 0, 0xFF, 0xFF][..], &Encoder::USUAL.deflate(content)].concat()
}

pub fn zlib(content: &[u8]) -> Vec<u8> {
    [&[0x78, 0x9C][..], &Encoder::USUAL.deflate(content), &zlib::adler32(content).to_be_bytes()].concat()
}

fn gzip_member(encoder: Encoder, header: &[u8], content: &[u8]) -> Vec<u8> {
    [gzip::MAGIC, header, &encoder.deflate(content), &gzip::trailer(content)].concat()
}

fn bgzf_member(encoder: Encoder, content: &[u8]) -> Vec<u8> {
    let mut member = gzip_member(encoder, b"\x04\0\0\0\0\0\xFF\x06\0BC\x02\0..", content);
    let last = member.len() as u16 - 1;
    member[16..18].copy_from_slice(&last.to_le_bytes());
    member
}

/// BGZF as zlib writes it, and as libdeflate does with each length of lookahead.
pub fn bgzfs() -> Vec<Vec<u8>> {
    let mut rng = Rng::new(2);
    // Many distinct bytes and then few, so that the shortest match taken changes.
    let binary: Vec<u8> = prose(1500).iter().map(|byte| byte ^ [0, 0x40, 0x80, 0xC0][rng.below(4)]).collect();
    let bases: Vec<u8> = (0..11_000).map(|_| b"ACGT"[rng.below(4)]).collect();
    let file = |profile| {
        let encoder = Encoder { profile, ..Encoder::USUAL };
        [&binary[..], &bases, &text(), b""].map(|content| bgzf_member(encoder, content)).concat()
    };
    [Profile::USUAL, Profile::libdeflate(2), Profile::libdeflate(7), Profile::libdeflate(9)].map(file).into()
}

/// A gzip file with a name and a tail, a BGZF file, and one whose header is too long for parameters.
pub fn gzips() -> Vec<Vec<u8>> {
    vec![
        [gzip_member(Encoder::USUAL, b"\x08\0\0\0\0\0\x03notes.txt\0", &text()), vec![0; 9]].concat(),
        [&text()[..], &prose(1500), b""].map(|content| bgzf_member(Encoder::USUAL, content)).concat(),
        gzip_member(
            Encoder::USUAL,
            &[&b"\x16\0\0\0\0\x02\x03\x04\0AB\0\0"[..], &prose(300), b"\0.."].concat(),
            &text(),
        ),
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
        png::put_chunk(&mut file, b"PLTE", &[&Rng::new(3).bytes(3 << depth)]);
    }
    for part in picture_stream(picture(colour_type, depth, is_interlaced)).chunks(chunk_len) {
        png::put_chunk(&mut file, b"IDAT", &[part]);
    }
    [&file, png::END].concat()
}

pub fn pngs() -> Vec<Vec<u8>> {
    let with_tail = [&png(4, 16, true, 8192)[..], b"a tail"].concat();
    vec![
        png(2, 8, false, 500),
        png(3, 2, true, 8192),
        with_tail,
        png(0, 16, false, 99),
        png(6, 8, false, 8192),
        png(2, 16, false, 8192),
        png(6, 16, true, 8192),
    ]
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

/// A font as a PDF holds it, and the same in the segments of a PFB file.
pub fn fonts() -> Vec<Vec<u8>> {
    let font = font();
    let (head, rest) = font.split_at(FONT[0].len());
    let (private, tail) = rest.split_at(FONT[1].len());
    let segment =
        |(kind, data): (u8, &[u8])| [&[0x80, kind][..], &(data.len() as u32).to_le_bytes(), data].concat();
    let segmented = [(1, head), (2, private), (1, tail)].map(segment).concat();
    vec![font, segmented]
}
