//! The syntax of Huffman-coded JPEG (ITU-T T.81), sequential and progressive.
//!
//! The reader accepts only what the writer would write, and notes each choice that the standard leaves to an
//! encoder. So an image that has been read is certain to be rebuilt, without a trial.

mod bits;
mod eob_run;
mod huffman;
mod layout;
pub mod marker;
mod read;
mod walk;
mod write;

use cinch_codec::{DecodeError, Workers};
use cinch_coding::bytes::{Cursor, put_prefixed};
use cinch_coding::pages::Scratch;
pub use layout::Layout;
use write::ScanWriter;

/// The 64 quantised coefficients of a block, in zigzag order.
pub type Coefficients = [i16; 64];
/// A component's blocks, row by row.
pub type Plane = Scratch<Coefficients>;

/// All of an image but its coefficients.
#[derive(Default)]
pub struct Remains {
    /// Its bytes, less the coded data of each scan.
    pub segments: Vec<u8>,
    /// The [`Choices`] of each scan.
    pub choices: Vec<u8>,
}

/// What an encoder was free to choose in a scan.
struct Choices<T> {
    /// For each restart interval, the bits that fill its last byte, inverted.
    padding: T,
    /// Where [runs of blocks](eob_run) did not end as expected.
    surprises: T,
}

/// Takes apart the `image` that `layout` describes, unless it is malformed or could not be rebuilt.
pub fn take_apart(image: &[u8], layout: &Layout) -> Option<(Remains, Vec<Plane>)> {
    let (mut remains, mut planes, mut copied) = (Remains::default(), layout.blank_planes(), 0);
    for (scan, (len, choices)) in layout.scans.iter().zip(read::scans(image, layout, &mut planes)?) {
        put_prefixed(&mut remains.choices, &choices.padding);
        put_prefixed(&mut remains.choices, &choices.surprises);
        remains.segments.extend_from_slice(&image[copied..scan.start]);
        copied = scan.start + len;
    }
    remains.segments.extend_from_slice(&image[copied..]);
    Some((remains, planes))
}

/// Undoes [`take_apart`], given the `layout` of `segments`. Fails if the scans pass `max_len` bytes.
pub fn rebuild(
    segments: &[u8],
    choices: &[u8],
    layout: &Layout,
    planes: &[Plane],
    max_len: usize,
    workers: &Workers,
) -> Result<Vec<u8>, DecodeError> {
    let (mut cursor, mut writers) = (Cursor::new(choices), Vec::new());
    for scan in &layout.scans {
        let choices = Choices { padding: cursor.prefixed()?, surprises: cursor.prefixed()? };
        writers.push(ScanWriter::new(layout, scan, choices));
    }
    cursor.finish()?;
    let coded = write::scans(writers, layout, planes, max_len, workers)
        .ok_or(DecodeError::Corrupt("the coefficients do not fit the image's scans"))?;
    let len = segments.len() + coded.iter().map(Vec::len).sum::<usize>();
    let (mut image, mut copied) = (Vec::with_capacity(len), 0);
    for (scan, coded) in layout.scans.iter().zip(coded) {
        image.extend_from_slice(&segments[copied..scan.start]);
        image.extend(coded);
        copied = scan.start;
    }
    image.extend_from_slice(&segments[copied..]);
    Ok(image)
}

/// The bits below `position`, which is less than 64.
#[inline(always)]
fn below(position: usize) -> u64 {
    (1 << position) - 1
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two grey blocks, assembled from the standard. The DC codes are 0 for size 0 and 10 for size 3.
    /// The AC codes are 00 for the end of a block, 01 for one zero and size 2, and 10 for sixteen zeros.
    fn image(scan: &[u8]) -> Vec<u8> {
        let frame = b"\xFF\xD8\xFF\xC0\0\x0B\x08\0\x08\0\x10\x01\x01\x11\0";
        let dc = [&b"\xFF\xC4\0\x15\x00\x01\x01"[..], &[0; 14], b"\x00\x03"].concat();
        let ac = [&b"\xFF\xC4\0\x16\x10\x00\x03"[..], &[0; 14], b"\x00\x12\xF0"].concat();
        [&frame[..], &dc, &ac, b"\xFF\xDA\0\x08\x01\x01\0\0\x3F\0", scan, b"\xFF\xD9"].concat()
    }

    fn planes(image: &[u8]) -> Option<Vec<Vec<Coefficients>>> {
        let (_, planes) = take_apart(image, &Layout::parse(image)?)?;
        Some(planes.iter().map(|plane| plane.to_vec()).collect())
    }

    #[test]
    fn coefficients_are_read_as_the_standard_defines_them() {
        // 10 101: DC rises by 5. 01 01: a zero, then -2. 00. 0: the same DC. 10, 01 11: 17 zeros, then 3. 00.
        let mut expected = [[0; 64]; 2];
        (expected[0][0], expected[0][2], expected[1][0], expected[1][18]) = (5, -2, 5, 3);
        assert_eq!(planes(&image(&[0b1010_1010, 0b1000_1001, 0b1100_1111])), Some(vec![expected.into()]));
    }

    #[test]
    fn zeros_that_lead_to_no_coefficient_are_refused_as_they_could_not_be_rebuilt() {
        assert!(planes(&image(&[0b0000_0011])).is_some());
        assert_eq!(planes(&image(&[0b0100_0000])), None);
    }
}
