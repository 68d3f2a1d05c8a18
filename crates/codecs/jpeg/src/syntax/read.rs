//! From the coded data of a scan to coefficients.

use cinch_coding::mix::{self, Kernel, Task};

use super::bits::{Reader, unstuff};
use super::eob_run::{EobRun, SurpriseWriter};
use super::huffman::{Decoder, SIXTEEN_ZEROS};
use super::layout::{Layout, MAX_BITS, Pass, Scan};
use super::{Choices, Coefficients, Plane, at_least, below, marker, positions};

/// Adds what the scan at the start of `data` says to `planes`. Returns its length and its encoder's choices.
pub fn scan(
    data: &[u8],
    layout: &Layout,
    scan: &Scan,
    planes: &mut [Plane],
) -> Option<(usize, Choices<Vec<u8>>)> {
    mix::dispatch(ReadScan { data, layout, scan, planes })
}

struct ReadScan<'a> {
    data: &'a [u8],
    layout: &'a Layout<'a>,
    scan: &'a Scan<'a>,
    planes: &'a mut [Plane],
}

impl Task for ReadScan<'_> {
    type Output = Option<(usize, Choices<Vec<u8>>)>;

    #[inline(always)]
    fn run<K: Kernel>(self, _: K) -> Self::Output {
        let Self { data, layout, scan, planes } = self;
        let tables: Vec<_> =
            scan.members.iter().map(|member| [member.dc, member.ac].map(Decoder::new)).collect();
        let (walk, mut len, mut plain) = (layout.walk(scan), 0, Vec::new());
        let (mut padding, mut surprises) = (Vec::new(), SurpriseWriter::default());
        let mut run = EobRun::new(scan.members[0].ac);
        for (number, units) in walk.intervals().enumerate() {
            if number > 0 {
                data[len..].starts_with(&[0xFF, marker::RESTART + ((number - 1) % 8) as u8]).then_some(())?;
                len += 2;
            }
            unstuff(&data[len..], &mut plain);
            run.clear();
            let bits = Reader::new(&plain);
            let mut interval =
                Interval { scan, bits, run: &mut run, blocks_to_skip: 0, surprises: &mut surprises };
            let mut last_dc = [0; 4];
            for unit in units {
                for slot in &walk.slots {
                    let block = &mut planes[slot.component][slot.index(unit)];
                    interval.read_block(block, &tables[slot.member], &mut last_dc[slot.member])?;
                }
                (!interval.bits.has_overrun()).then_some(())?;
            }
            let (filler, read) = interval.bits.finish().filter(|_| interval.blocks_to_skip == 0)?;
            padding.push(filler);
            len += read;
        }
        Some((len, Choices { padding, surprises: surprises.gaps }))
    }
}

/// The data between two restart markers.
struct Interval<'a> {
    scan: &'a Scan<'a>,
    bits: Reader<'a>,
    run: &'a mut EobRun,
    /// How many more blocks the last end-of-band symbol covers.
    blocks_to_skip: u32,
    surprises: &'a mut SurpriseWriter,
}

impl Interval<'_> {
    #[inline(always)]
    fn read_block(
        &mut self,
        block: &mut Coefficients,
        [dc, ac]: &[Decoder; 2],
        last_dc: &mut i32,
    ) -> Option<()> {
        match self.scan.pass {
            Pass::Sequential => {
                block[0] = self.read_dc(dc, last_dc)?;
                self.read_ac(block, ac)?;
                (self.blocks_to_skip == 0).then_some(())?;
                self.run.clear();
            }
            Pass::FirstDc => block[0] = self.read_dc(dc, last_dc)?,
            Pass::RefineDc => block[0] |= (self.bits.take(1) as i16) << self.scan.shift,
            Pass::FirstAc if self.blocks_to_skip > 0 => self.skip_block(0),
            Pass::FirstAc => self.read_ac(block, ac)?,
            Pass::RefineAc => self.refine_ac(block, ac)?,
        }
        Some(())
    }

    #[inline(always)]
    fn read_dc(&mut self, table: &Decoder, last: &mut i32) -> Option<i16> {
        let size = table.read(&mut self.bits).map(u32::from).filter(|&size| size <= MAX_BITS + 1)?;
        *last += self.read_value(size);
        (last.unsigned_abs() <= 1 << (MAX_BITS - self.scan.shift))
            .then_some((*last << self.scan.shift) as i16)
    }

    /// A value whose magnitude has `size` bits. A negative one is stored less one, so it starts with 0.
    #[inline(always)]
    fn read_value(&mut self, size: u32) -> i32 {
        let bits = self.bits.take(size) as i32;
        if 2 * bits < 1 << size { bits + 1 - (1 << size) } else { bits }
    }

    #[inline(always)]
    fn read_ac(&mut self, block: &mut Coefficients, table: &Decoder) -> Option<()> {
        let (start, end, shift) = (self.scan.band.start.max(1), self.scan.band.end, self.scan.shift);
        let (mut at, mut after_zeros) = (start, false);
        while at < end {
            let symbol = table.read(&mut self.bits)?;
            let size = u32::from(symbol & 15);
            after_zeros = match symbol {
                SIXTEEN_ZEROS => true,
                _ if size == 0 => {
                    return (!after_zeros)
                        .then(|| self.start_run(symbol, at == start))
                        .map(|()| self.run.extend(0));
                }
                _ => false,
            };
            at += usize::from(symbol >> 4);
            (at < end && size + shift <= MAX_BITS).then_some(())?;
            block[at] = (self.read_value(size) << shift) as i16;
            at += 1;
        }
        self.run.clear();
        (!after_zeros).then_some(())
    }

    /// Coefficients that were nonzero get one more bit each. Symbols place the new ones among the rest.
    #[inline(always)]
    fn refine_ac(&mut self, block: &mut Coefficients, table: &Decoder) -> Option<()> {
        let (band, bit) = (self.scan.ac_mask(), 1 << self.scan.shift);
        let mut known = at_least(block, 1) & band;
        if self.blocks_to_skip > 0 {
            self.correct(block, known);
            self.skip_block(known.count_ones());
            return Some(());
        }
        let (mut zeros, mut is_empty, mut after_zeros) = (band & !known, true, false);
        while known | zeros != 0 {
            let symbol = table.read(&mut self.bits)?;
            let value = match symbol & 15 {
                1 => (2 * self.bits.take(1) as i16 - 1) * bit,
                0 if symbol == SIXTEEN_ZEROS => 0,
                0 if !after_zeros => {
                    self.start_run(symbol, is_empty);
                    self.correct(block, known);
                    self.run.extend(known.count_ones());
                    return Some(());
                }
                _ => return None,
            };
            for _ in 0..symbol >> 4 {
                zeros &= zeros.wrapping_sub(1);
            }
            let at = positions(zeros).next()?;
            self.correct(block, known & below(at));
            block[at] = value;
            (known, zeros) = (known & !below(at), zeros & (zeros - 1));
            (is_empty, after_zeros) = (false, value == 0);
        }
        self.run.clear();
        (!after_zeros).then_some(())
    }

    #[inline(always)]
    fn correct(&mut self, block: &mut Coefficients, mask: u64) {
        for at in positions(mask) {
            block[at] += block[at].signum() * ((self.bits.take(1) as i16) << self.scan.shift);
        }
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
