//! TIFF's two predictors, on rows in place.

use cinch_codec::Endian;

/// The shape of the rows that a predictor works on. Bytes that are not whole rows or samples are left alone.
#[derive(Clone, Copy, Debug)]
pub struct Rows {
    /// Bytes in a row, at least 1.
    pub row_len: usize,
    /// Samples in a pixel, at least 1.
    pub channels: usize,
    /// Bytes in a sample: 1, 2, 4 or 8.
    pub width: usize,
    pub endian: Endian,
}

impl Rows {
    /// Predictor 2: takes from each sample the one a pixel to its left.
    pub fn subtract(self, data: &mut [u8]) {
        self.for_each_row::<false>(data);
    }

    /// Undoes [`subtract`](Self::subtract).
    pub fn accumulate(self, data: &mut [u8]) {
        self.for_each_row::<true>(data);
    }

    /// Predictor 3: deals each row's bytes into planes, most significant first, and subtracts those.
    pub fn subtract_planes(self, data: &mut [u8]) {
        self.shuffle(data, |from, to, in_sample, in_plane| to[in_plane] = from[in_sample]);
        Self { width: 1, ..self }.subtract(data);
    }

    /// Undoes [`subtract_planes`](Self::subtract_planes).
    pub fn accumulate_planes(self, data: &mut [u8]) {
        Self { width: 1, ..self }.accumulate(data);
        self.shuffle(data, |from, to, in_sample, in_plane| to[in_sample] = from[in_plane]);
    }

    /// Calls `copy` with each row as it was, the row itself, and the two places of each of its bytes.
    fn shuffle(self, data: &mut [u8], copy: impl Fn(&[u8], &mut [u8], usize, usize)) {
        let count = self.row_len / self.width;
        let mut before = Vec::new();
        for row in data.chunks_exact_mut(self.row_len) {
            row.clone_into(&mut before);
            for plane in 0..self.width {
                let byte = if self.endian == Endian::Big { plane } else { self.width - 1 - plane };
                (0..count).for_each(|at| copy(&before, row, at * self.width + byte, plane * count + at));
            }
        }
    }

    fn for_each_row<const UNDOES: bool>(self, data: &mut [u8]) {
        let difference = match self.width {
            1 => Self::difference::<1, UNDOES>,
            2 => Self::difference::<2, UNDOES>,
            4 => Self::difference::<4, UNDOES>,
            _ => Self::difference::<8, UNDOES>,
        };
        data.chunks_exact_mut(self.row_len).for_each(|row| difference(self, row));
    }

    fn difference<const WIDTH: usize, const UNDOES: bool>(self, row: &mut [u8]) {
        let samples = row.as_chunks_mut::<WIDTH>().0;
        for step in self.channels..samples.len() {
            // Either way, the sample to the left must be a plain one.
            let at = if UNDOES { step } else { samples.len() - 1 - (step - self.channels) };
            let (here, left) = (self.read(samples[at]), self.read(samples[at - self.channels]));
            samples[at] = self.write(if UNDOES { here.wrapping_add(left) } else { here.wrapping_sub(left) });
        }
    }

    fn read<const WIDTH: usize>(self, sample: [u8; WIDTH]) -> u64 {
        let mut word = [0; 8];
        word[..WIDTH].copy_from_slice(&self.to_little(sample));
        u64::from_le_bytes(word)
    }

    fn write<const WIDTH: usize>(self, value: u64) -> [u8; WIDTH] {
        self.to_little(std::array::from_fn(|at| value.to_le_bytes()[at]))
    }

    /// Also the way back.
    fn to_little<const WIDTH: usize>(self, mut sample: [u8; WIDTH]) -> [u8; WIDTH] {
        if self.endian == Endian::Big {
            sample.reverse();
        }
        sample
    }
}
