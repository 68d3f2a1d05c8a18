//! From the coded data of each scan to coefficients.

use cinch_coding::mix::{self, Kernel, Task};

use super::bits::{Reader, WINDOW_BITS, leading, unstuff};
use super::eob_run::{EobRun, SurpriseWriter};
use super::huffman::{Decoder, SIXTEEN_ZEROS};
use super::layout::{Layout, MAX_BITS, Pass, Scan};
use super::walk::{Stretch, Walk, band_ends};
use super::{Choices, Coefficients, Plane, marker};
use crate::simd;

/// Fills `planes` from the scans of `image`. Returns the length of each, and its encoder's choices.
pub fn scans(image: &[u8], layout: &Layout, planes: &mut [Plane]) -> Option<Vec<(usize, Choices<Vec<u8>>)>> {
    let mut readers: Vec<_> = layout.scans.iter().map(|scan| ScanReader::new(image, layout, scan)).collect();
    mix::dispatch(ReadScans { readers: &mut readers, layout, planes })?;
    let finish = |reader: ScanReader| {
        (reader.len, Choices { padding: reader.padding, surprises: reader.surprises.gaps })
    };
    Some(readers.into_iter().map(finish).collect())
}

struct ReadScans<'a, 'b> {
    readers: &'a mut [ScanReader<'b>],
    layout: &'a Layout<'a>,
    planes: &'a mut [Plane],
}

impl Task for ReadScans<'_, '_> {
    type Output = Option<()>;

    #[inline(always)]
    fn run<K: Kernel>(self, kernel: K) -> Option<()> {
        for band_end in band_ends(self.layout) {
            for reader in &mut *self.readers {
                while let Some(stretch) = reader.walk.next_stretch(band_end) {
                    reader.read_stretch(kernel, self.planes, &stretch)?;
                }
            }
        }
        Some(())
    }
}

struct ScanReader<'a> {
    scan: &'a Scan<'a>,
    walk: Walk,
    /// For each member, those for DC and for AC.
    tables: Vec<[Decoder; 2]>,
    /// The image from the start of the scan, and how much of that the finished intervals took.
    data: &'a [u8],
    len: usize,
    /// The current restart interval without its stuffing, and how many of its bits have been read.
    plain: Vec<u8>,
    position: usize,
    last_dc: [i32; 4],
    run: EobRun,
    blocks_to_skip: u32,
    padding: Vec<u8>,
    surprises: SurpriseWriter,
}

impl<'a> ScanReader<'a> {
    fn new(image: &'a [u8], layout: &Layout, scan: &'a Scan) -> Self {
        Self {
            scan,
            walk: Walk::new(layout, scan),
            tables: scan.members.iter().map(|member| [member.dc, member.ac].map(Decoder::new)).collect(),
            data: &image[scan.start..],
            len: 0,
            plain: Vec::new(),
            position: 0,
            last_dc: [0; _],
            run: EobRun::new(scan.members[0].ac),
            blocks_to_skip: 0,
            padding: Vec::new(),
            surprises: SurpriseWriter::default(),
        }
    }

    fn start_interval(&mut self) -> Option<()> {
        if !self.padding.is_empty() {
            self.data[self.len..].starts_with(&marker::restart(self.padding.len())).then_some(())?;
            self.len += 2;
        }
        unstuff(&self.data[self.len..], &mut self.plain);
        self.position = 0;
        self.last_dc = [0; _];
        self.run.clear();
        Some(())
    }

    fn end_interval(&mut self) -> Option<()> {
        let (padding, len) = Reader::new(&self.plain, self.position).finish()?;
        self.padding.push(padding);
        self.len += len;
        (self.blocks_to_skip == 0).then_some(())
    }

    #[inline(always)]
    fn read_stretch(&mut self, kernel: impl Kernel, planes: &mut [Plane], stretch: &Stretch) -> Option<()> {
        if stretch.starts_interval {
            self.start_interval()?;
        }
        let mut blocks = BlockReader {
            scan: self.scan,
            bits: Reader::new(&self.plain, self.position),
            run: &mut self.run,
            blocks_to_skip: self.blocks_to_skip,
            surprises: &mut self.surprises,
        };
        let (first, ac) = (&self.walk.slots[0], &self.tables[0][1]);
        match self.scan.pass {
            Pass::FirstAc => {
                for block in &mut planes[first.component][first.range(stretch)] {
                    blocks.first_ac(block, ac)?;
                }
            }
            Pass::RefineAc => {
                for block in &mut planes[first.component][first.range(stretch)] {
                    blocks.refine_ac(kernel, block, ac)?;
                }
            }
            Pass::Sequential | Pass::FirstDc | Pass::RefineDc => {
                for column in stretch.columns.clone() {
                    for slot in &self.walk.slots {
                        let block = &mut planes[slot.component][slot.index(stretch.row, column)];
                        blocks.with_dc(block, &self.tables[slot.member], &mut self.last_dc[slot.member])?;
                    }
                }
            }
        }
        (!blocks.bits.has_overrun()).then_some(())?;
        self.position = blocks.bits.position;
        self.blocks_to_skip = blocks.blocks_to_skip;
        if stretch.ends_interval { self.end_interval() } else { Some(()) }
    }
}

struct BlockReader<'a> {
    scan: &'a Scan<'a>,
    bits: Reader<'a>,
    run: &'a mut EobRun,
    /// How many more blocks the last end-of-band symbol covers.
    blocks_to_skip: u32,
    surprises: &'a mut SurpriseWriter,
}

/// The value at the start of `window` whose magnitude has `size` bits. A negative one is stored less one, so it
/// starts with 0.
#[inline(always)]
fn value_of(window: u64, size: u32) -> i32 {
    let is_negative = (!window as i64 >> 63) as i32;
    leading(window, size) as i32 - (is_negative & ((1 << size) - 1))
}

impl BlockReader<'_> {
    /// Reads a block in any scan that has its DC.
    #[inline(always)]
    fn with_dc(
        &mut self,
        block: &mut Coefficients,
        [dc, ac]: &[Decoder; 2],
        last_dc: &mut i32,
    ) -> Option<()> {
        let shift = self.scan.shift;
        if self.scan.pass == Pass::RefineDc {
            block[0] |= (self.bits.take(1) as i16) << shift;
            return Some(());
        }
        let window = self.bits.window();
        let (size, code_len) = dc.find(window).filter(|&(size, _)| u32::from(size) <= MAX_BITS + 1)?;
        self.bits.skip(code_len + u32::from(size));
        *last_dc += value_of(window << code_len, size.into());
        (last_dc.unsigned_abs() <= 1 << (MAX_BITS - shift)).then_some(())?;
        block[0] = (*last_dc << shift) as i16;
        if self.scan.pass == Pass::Sequential {
            self.first_ac(block, ac)?;
            (self.blocks_to_skip == 0).then_some(())?;
            self.run.clear();
        }
        Some(())
    }

    #[inline(always)]
    fn first_ac(&mut self, block: &mut Coefficients, table: &Decoder) -> Option<()> {
        if self.blocks_to_skip > 0 {
            self.skip_block(0);
            return Some(());
        }
        let (start, end, shift) = (self.scan.band.start.max(1), self.scan.band.end, self.scan.shift);
        let (mut at, mut after_zeros) = (start, false);
        while at < end {
            let window = self.bits.window();
            let (symbol, code_len) = table.find(window)?;
            let size = u32::from(symbol & 15);
            self.bits.skip(code_len + size);
            if size == 0 && symbol != SIXTEEN_ZEROS {
                (!after_zeros).then_some(())?;
                self.start_run(symbol, at == start);
                self.run.extend(0);
                return Some(());
            }
            at += usize::from(symbol >> 4);
            (at < end && size + shift <= MAX_BITS).then_some(())?;
            block[at] = (value_of(window << code_len, size) << shift) as i16;
            at += 1;
            after_zeros = size == 0;
        }
        self.run.clear();
        (!after_zeros).then_some(())
    }

    /// Coefficients that were nonzero get one more bit each. Symbols place the new ones among the rest.
    #[inline(always)]
    fn refine_ac(&mut self, kernel: impl Kernel, block: &mut Coefficients, table: &Decoder) -> Option<()> {
        let known = simd::at_least(kernel, block, 1) & self.scan.ac_mask();
        let corrections = if self.blocks_to_skip > 0 {
            self.skip_block(known.count_ones());
            self.bits.take_long(known.count_ones())
        } else {
            self.read_new(kernel, block, known, table)?
        };
        if known != 0 {
            let first_lowest = corrections.reverse_bits() >> (u64::BITS - known.count_ones());
            simd::enlarge(
                kernel,
                block,
                simd::deposit_bits(kernel, first_lowest, known),
                1 << self.scan.shift,
            );
        }
        Some(())
    }

    /// Places the new coefficients, and returns the bits of the `known` ones, the last one lowest.
    #[inline(always)]
    fn read_new(
        &mut self,
        kernel: impl Kernel,
        block: &mut Coefficients,
        mut known: u64,
        table: &Decoder,
    ) -> Option<u64> {
        let (mut zeros, bit) = (self.scan.ac_mask() & !known, 1 << self.scan.shift);
        let (mut corrections, mut is_empty, mut after_zeros) = (0, true, false);
        while known | zeros != 0 {
            let window = self.bits.window();
            let (symbol, code_len) = table.find(window)?;
            let (value, used) = match symbol & 15 {
                1 => (value_of(window << code_len, 1) as i16 * bit, code_len + 1),
                0 if symbol == SIXTEEN_ZEROS => (0, code_len),
                0 if !after_zeros => {
                    let count = known.count_ones();
                    self.bits.skip(code_len);
                    self.start_run(symbol, is_empty);
                    self.run.extend(count);
                    return Some(corrections << count | self.bits.take_long(count));
                }
                _ => return None,
            };
            let place = simd::deposit_bits(kernel, 1 << (symbol >> 4), zeros);
            *block.get_mut(place.trailing_zeros() as usize)? = value;
            let count = (known & (place - 1)).count_ones();
            corrections <<= count;
            self.bits.skip(used);
            if used + count <= WINDOW_BITS {
                corrections |= leading(window << used, count);
                self.bits.skip(count);
            } else {
                corrections |= self.bits.take_long(count);
            }
            known &= place.wrapping_neg();
            zeros &= place.wrapping_neg() << 1;
            is_empty = false;
            after_zeros = value == 0;
        }
        self.run.clear();
        (!after_zeros).then_some(corrections)
    }

    /// Starts the run that `symbol` ends. A block that `is_empty` could have joined the run before.
    #[inline(always)]
    fn start_run(&mut self, symbol: u8, is_empty: bool) {
        if is_empty && self.run.blocks > 0 {
            self.surprises.note(self.run.is_likely_to_go_on());
        }
        self.run.clear();
        let size = u32::from(symbol >> 4);
        self.blocks_to_skip = (1 << size) + self.bits.take(size) - 1;
    }

    #[inline(always)]
    fn skip_block(&mut self, corrections: u32) {
        self.surprises.note(!self.run.is_likely_to_go_on());
        self.run.extend(corrections);
        self.blocks_to_skip -= 1;
    }
}
