//! A small animated PNG.

use super::{picture, picture_stream, png_header};
use crate::codecs::interlace::Picture;
use crate::codecs::png::{END, put_chunk};

/// Bytes of a stream in each data chunk.
const PART_LEN: usize = 300;

fn control(picture: Picture, number: u32) -> Vec<u8> {
    let numbers = [number, picture.format.width, picture.height as u32, 0, 0].map(u32::to_be_bytes);
    let mut chunk = Vec::new();
    put_chunk(&mut chunk, b"fcTL", &[numbers.as_flattened(), b"\0\x01\0\x0A\0\0"]);
    chunk
}

/// A frame whose chunks are numbered from `first`.
pub fn frame(picture: Picture, first: u32) -> Vec<u8> {
    let mut chunks = control(picture, first);
    for (number, part) in (first + 1..).zip(picture_stream(picture).chunks(PART_LEN)) {
        put_chunk(&mut chunks, b"fdAT", &[&number.to_be_bytes(), part]);
    }
    chunks
}

/// The still picture, which is the first frame; the second frame; and the end.
pub fn parts() -> [Vec<u8>; 3] {
    let picture = picture(2, 8, false);
    let mut still = Vec::new();
    png_header(2, 8, false).write(&mut still);
    put_chunk(&mut still, b"acTL", &[&2_u32.to_be_bytes(), &[0; 4]]);
    still.extend(control(picture, 0));
    put_chunk(&mut still, b"IDAT", &[&picture_stream(picture)]);
    [still, frame(picture, 1), END.to_vec()]
}
