//! Between a row's bytes and its pixels.

use cinch_codec::Endian;

use super::canvas::Pixel;
use super::picture::Picture;

/// The lane of each channel, for each count of channels.
const LANES: [&[usize]; 5] = [&[], &[0], &[0, 3], &[1, 0, 2], &[1, 0, 2, 3]];

/// Reads every channel of `bytes` into its lane, whether or not it is coded.
pub fn unpack(picture: &Picture, bytes: &[u8], row: &mut [Pixel]) {
    match (picture.depth, picture.channels, picture.endian) {
        (1, ..) => unpack_bits::<1>(bytes, row),
        (2, ..) => unpack_bits::<2>(bytes, row),
        (4, ..) => unpack_bits::<4>(bytes, row),
        (8, 1, _) => unpack_samples(1, bytes, row, |[byte]| byte.into()),
        (8, 2, _) => unpack_samples(2, bytes, row, |[byte]| byte.into()),
        (8, 3, _) => unpack_samples(3, bytes, row, |[byte]| byte.into()),
        (8, ..) => unpack_samples(4, bytes, row, |[byte]| byte.into()),
        (_, channels, Endian::Little) => unpack_samples(channels, bytes, row, u16::from_le_bytes),
        (_, channels, Endian::Big) => unpack_samples(channels, bytes, row, u16::from_be_bytes),
    }
}

/// Undoes [`unpack`].
fn pack(picture: &Picture, row: impl Iterator<Item = Pixel>, bytes: &mut [u8]) {
    match (picture.depth, picture.channels, picture.endian) {
        (1, ..) => pack_bits::<1>(row, bytes),
        (2, ..) => pack_bits::<2>(row, bytes),
        (4, ..) => pack_bits::<4>(row, bytes),
        (8, 1, _) => pack_samples(1, row, bytes, |sample| [sample as u8]),
        (8, 2, _) => pack_samples(2, row, bytes, |sample| [sample as u8]),
        (8, 3, _) => pack_samples(3, row, bytes, |sample| [sample as u8]),
        (8, ..) => pack_samples(4, row, bytes, |sample| [sample as u8]),
        (_, channels, Endian::Little) => pack_samples(channels, row, bytes, u16::to_le_bytes),
        (_, channels, Endian::Big) => pack_samples(channels, row, bytes, u16::to_be_bytes),
    }
}

fn unpack_bits<const DEPTH: usize>(bytes: &[u8], row: &mut [Pixel]) {
    for (&byte, pixels) in bytes.iter().zip(row.chunks_exact_mut(8 / DEPTH)) {
        for (at, pixel) in pixels.iter_mut().enumerate() {
            *pixel = Pixel((byte << (at * DEPTH) >> (8 - DEPTH)).into());
        }
    }
}

fn pack_bits<const DEPTH: usize>(mut row: impl Iterator<Item = Pixel>, bytes: &mut [u8]) {
    for byte in bytes {
        *byte = row.by_ref().take(8 / DEPTH).fold(0, |bits, pixel| bits << DEPTH | pixel.0 as u8);
    }
}

#[inline(always)]
fn unpack_samples<const LEN: usize>(
    channels: usize,
    bytes: &[u8],
    row: &mut [Pixel],
    read: impl Fn([u8; LEN]) -> u16,
) {
    for (samples, pixel) in bytes.as_chunks().0.chunks_exact(channels).zip(row) {
        let lanes = LANES[channels].iter().zip(samples);
        *pixel = lanes.fold(Pixel::default(), |pixel, (&lane, &sample)| pixel.with(lane, read(sample)));
    }
}

#[inline(always)]
fn pack_samples<const LEN: usize>(
    channels: usize,
    row: impl Iterator<Item = Pixel>,
    bytes: &mut [u8],
    write: impl Fn(u16) -> [u8; LEN],
) {
    for (samples, pixel) in bytes.as_chunks_mut().0.chunks_exact_mut(channels).zip(row) {
        for (&lane, sample) in LANES[channels].iter().zip(samples) {
            *sample = write(pixel.lane(lane));
        }
    }
}

/// Turns a picture's rows into what is coded: only the lanes that tell something, and ranks for levels.
pub struct Reader<'a> {
    picture: &'a Picture,
    ranks: Vec<u16>,
}

impl<'a> Reader<'a> {
    pub fn new(picture: &'a Picture) -> Self {
        let mut ranks = vec![0; picture.levels.last().map_or(0, |&top| usize::from(top) + 1)];
        for (rank, &level) in picture.levels.iter().enumerate() {
            ranks[usize::from(level)] = rank as u16;
        }
        Self { picture, ranks }
    }

    pub fn read(&self, bytes: &[u8], row: &mut [Pixel]) {
        unpack(self.picture, bytes, row);
        let coded = self.picture.mask().0;
        if self.ranks.is_empty() {
            row.iter_mut().for_each(|pixel| pixel.0 &= coded);
        } else {
            row.iter_mut().for_each(|pixel| pixel.0 = look_up_colours(*pixel, &self.ranks).0 & coded);
        }
    }
}

/// Undoes [`Reader::read`].
pub fn write(picture: &Picture, row: &[Pixel], bytes: &mut [u8]) {
    let alpha = picture.fixed_alpha.unwrap_or(0);
    let complete = |pixel: Pixel| {
        let grey = if picture.is_grey { pixel.lane(0) } else { 0 };
        pixel.with(1, grey).with(2, grey).with(Pixel::ALPHA, alpha)
    };
    if picture.levels.is_empty() {
        pack(picture, row.iter().copied().map(complete), bytes);
    } else {
        pack(picture, row.iter().map(|&pixel| look_up_colours(complete(pixel), &picture.levels)), bytes);
    }
}

#[inline(always)]
fn look_up_colours(pixel: Pixel, table: &[u16]) -> Pixel {
    let look_up = |lane| table.get(usize::from(pixel.lane(lane))).copied().unwrap_or(0);
    Pixel(look_up(0).into())
        .with(1, look_up(1))
        .with(2, look_up(2))
        .with(Pixel::ALPHA, pixel.lane(Pixel::ALPHA))
}
