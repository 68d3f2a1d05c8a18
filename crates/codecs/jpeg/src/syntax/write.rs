//! From coefficients to the coded data of each scan.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use cinch_codec::Workers;
use cinch_coding::mix::{self, Kernel, Task};

use super::bits::{WINDOW_BITS, Writer, leading};
use super::eob_run::{EobRun, SurpriseReader};
use super::huffman::{self, Encoder, SIXTEEN_ZEROS};
use super::layout::{Layout, Pass, Scan};
use super::walk::{Stretch, Walk, band_ends};
use super::{Choices, Coefficients, Plane, below, marker};
use crate::simd::{self, positions};

/// The longest run of blocks that the standard lets one symbol end.
const MAX_EOB_RUN: u32 = 0x7FFF;
/// A scan draws on its [`Room`] whenever it has written this much more.
const INSTALMENT: usize = 1 << 14;

/// The coded data of each scan, unless its tables lack a symbol that is needed or the scans pass `max_len` bytes.
pub fn scans(
    mut writers: Vec<ScanWriter>,
    layout: &Layout,
    planes: &[Plane],
    max_len: usize,
    workers: &Workers,
) -> Option<Vec<Vec<u8>>> {
    let room = &Room(max_len.into());
    let group_count = writers.len().min(1 + workers.idle());
    let mut groups: Vec<_> = (0..group_count).map(|_| Vec::new()).collect();
    for (number, writer) in writers.iter_mut().enumerate() {
        groups[number % group_count].push(writer);
    }
    let outcomes = workers.map(groups, |writers| mix::dispatch(Group { writers, layout, planes, room }));
    outcomes.into_iter().collect::<Option<()>>()?;
    writers.into_iter().map(|mut writer| writer.claim(room).map(|()| writer.data)).collect()
}

/// The bytes that the scans of an image may still write between them.
struct Room(AtomicUsize);

/// The scans that one core writes.
struct Group<'a, 'b> {
    writers: Vec<&'a mut ScanWriter<'b>>,
    layout: &'a Layout<'a>,
    planes: &'a [Plane],
    room: &'a Room,
}

impl Task for Group<'_, '_> {
    type Output = Option<()>;

    #[inline(always)]
    fn run<K: Kernel>(mut self, kernel: K) -> Option<()> {
        for band_end in band_ends(self.layout) {
            for writer in &mut self.writers {
                while let Some(stretch) = writer.walk.next_stretch(band_end) {
                    writer.write_stretch(kernel, self.planes, &stretch)?;
                    if writer.len() >= writer.claimed + INSTALMENT {
                        writer.blocks.bits.flush(&mut writer.data);
                        writer.claim(self.room)?;
                    }
                }
            }
        }
        Some(())
    }
}

pub struct ScanWriter<'a> {
    walk: Walk,
    /// For each member, those for DC and for AC.
    tables: Vec<[Encoder; 2]>,
    last_dc: [i32; 4],
    blocks: BlockWriter<'a>,
    padding: &'a [u8],
    /// How many restart intervals have been written.
    intervals: usize,
    data: Vec<u8>,
    /// How much of the room it has taken.
    claimed: usize,
}

impl<'a> ScanWriter<'a> {
    pub(super) fn new(layout: &Layout, scan: &'a Scan, choices: Choices<&'a [u8]>) -> Self {
        let blocks = BlockWriter {
            scan,
            bits: Writer::default(),
            run: EobRun::new(scan.members[0].ac),
            held: Writer::default(),
            surprises: SurpriseReader::new(choices.surprises),
        };
        Self {
            walk: Walk::new(layout, scan),
            tables: scan.members.iter().map(|member| [member.dc, member.ac].map(Encoder::new)).collect(),
            last_dc: [0; _],
            blocks,
            padding: choices.padding,
            intervals: 0,
            data: Vec::new(),
            claimed: 0,
        }
    }

    #[inline(always)]
    fn len(&self) -> usize {
        self.data.len() + self.blocks.bits.len() + self.blocks.held.len()
    }

    fn claim(&mut self, room: &Room) -> Option<()> {
        let more = self.len() - self.claimed;
        self.claimed += more;
        room.0.try_update(Relaxed, Relaxed, |room| room.checked_sub(more)).ok().map(drop)
    }

    #[inline(always)]
    fn write_stretch(&mut self, kernel: impl Kernel, planes: &[Plane], stretch: &Stretch) -> Option<()> {
        if stretch.starts_interval && self.intervals > 0 {
            self.data.extend(marker::restart(self.intervals));
            self.last_dc = [0; _];
        }
        let (first, ac) = (&self.walk.slots[0], &self.tables[0][1]);
        match self.blocks.scan.pass {
            Pass::FirstAc => {
                for block in &planes[first.component][first.range(stretch)] {
                    self.blocks.first_ac(kernel, block, ac)?;
                }
            }
            Pass::RefineAc => {
                for block in &planes[first.component][first.range(stretch)] {
                    self.blocks.refine_ac(kernel, block, ac)?;
                }
            }
            Pass::Sequential | Pass::FirstDc | Pass::RefineDc => {
                for column in stretch.columns.clone() {
                    for slot in &self.walk.slots {
                        let block = &planes[slot.component][slot.index(stretch.row, column)];
                        let last_dc = &mut self.last_dc[slot.member];
                        self.blocks.with_dc(kernel, block, &self.tables[slot.member], last_dc)?;
                    }
                }
            }
        }
        if stretch.ends_interval {
            self.blocks.end_run(ac)?;
            self.blocks.bits.pad(*self.padding.get(self.intervals)?);
            self.blocks.bits.flush(&mut self.data);
            self.intervals += 1;
        }
        Some(())
    }
}

struct BlockWriter<'a> {
    scan: &'a Scan<'a>,
    bits: Writer,
    run: EobRun,
    /// The correction bits of the run, which follow its symbol.
    held: Writer,
    surprises: SurpriseReader<'a>,
}

impl BlockWriter<'_> {
    /// Writes a block in any scan that has its DC.
    #[inline(always)]
    fn with_dc(
        &mut self,
        kernel: impl Kernel,
        block: &Coefficients,
        [dc_table, ac_table]: &[Encoder; 2],
        last_dc: &mut i32,
    ) -> Option<()> {
        let dc = i32::from(block[0] >> self.scan.shift);
        if self.scan.pass == Pass::RefineDc {
            self.bits.put(dc as u64 & 1, 1);
            return Some(());
        }
        let difference = dc - std::mem::replace(last_dc, dc);
        self.write_value(dc_table, 0, difference.unsigned_abs(), difference < 0)?;
        if self.scan.pass == Pass::Sequential {
            let nonzero = simd::at_least(kernel, block, 1) & !1;
            if self.write_values(block, nonzero, ac_table)? < block.len() {
                ac_table.write(&mut self.bits, 0, 0, 0)?;
            }
        }
        Some(())
    }

    #[inline(always)]
    fn write_value(
        &mut self,
        table: &Encoder,
        zeros: usize,
        magnitude: u32,
        is_negative: bool,
    ) -> Option<()> {
        let size = Some(u32::BITS - magnitude.leading_zeros()).filter(|&size| size < 16)?;
        let extra = magnitude ^ u32::from(is_negative).wrapping_neg();
        table.write(&mut self.bits, (zeros as u8) << 4 | size as u8, extra.into(), size)
    }

    /// Writes the AC coefficients in `mask`, and returns the position after the last.
    #[inline(always)]
    fn write_values(&mut self, block: &Coefficients, mask: u64, table: &Encoder) -> Option<usize> {
        let (mut next, shift) = (self.scan.band.start.max(1), self.scan.shift);
        for at in positions(mask) {
            for _ in 0..(at - next) / 16 {
                table.write(&mut self.bits, SIXTEEN_ZEROS, 0, 0)?;
            }
            let magnitude = u32::from(block[at].unsigned_abs() >> shift);
            self.write_value(table, (at - next) % 16, magnitude, block[at] < 0)?;
            next = at + 1;
        }
        Some(next)
    }

    #[inline(always)]
    fn first_ac(&mut self, kernel: impl Kernel, block: &Coefficients, table: &Encoder) -> Option<()> {
        let new = simd::at_least(kernel, block, 1 << self.scan.shift) & self.scan.ac_mask();
        self.settle_run(table, new == 0)?;
        if self.write_values(block, new, table)? < self.scan.band.end {
            self.run.extend(0);
        }
        Some(())
    }

    #[inline(always)]
    fn refine_ac(&mut self, kernel: impl Kernel, block: &Coefficients, table: &Encoder) -> Option<()> {
        let (band, bit) = (self.scan.ac_mask(), 1 << self.scan.shift);
        let mut known = simd::at_least(kernel, block, 2 * bit) & band;
        let ones = simd::having_bit(kernel, block, bit) & band;
        let (new, mut zeros) = (ones & !known, band & !(ones | known));
        // A bit for each known coefficient, the next one highest.
        let mut corrections = simd::extract_bits(kernel, ones, known).reverse_bits();
        self.settle_run(table, new == 0)?;
        for at in positions(new) {
            while (zeros & below(at)).count_ones() >= 16 {
                let sixteenth = simd::deposit_bits(kernel, 1 << 15, zeros).trailing_zeros() as usize;
                let count = (known & below(sixteenth)).count_ones();
                table.write(&mut self.bits, SIXTEEN_ZEROS, 0, 0)?;
                self.bits.put_leading(corrections, count);
                corrections <<= count;
                known &= !below(sixteenth);
                zeros &= !below(sixteenth + 1);
            }
            let symbol = ((zeros & below(at)).count_ones() as u8) << 4 | 1;
            let (sign, count) = (u64::from(block[at] > 0), (known & below(at)).count_ones());
            if huffman::MAX_LEN + count < WINDOW_BITS {
                table.write(
                    &mut self.bits,
                    symbol,
                    sign << count | leading(corrections, count),
                    1 + count,
                )?;
            } else {
                table.write(&mut self.bits, symbol, sign, 1)?;
                self.bits.put_leading(corrections, count);
            }
            corrections <<= count;
            known &= !below(at);
            zeros &= !below(at);
        }
        if known | zeros != 0 {
            self.held.put_leading(corrections, known.count_ones());
            self.run.extend(known.count_ones());
        }
        Some(())
    }

    /// Ends the run before a block, unless the block `is_empty` and joins it.
    #[inline(always)]
    fn settle_run(&mut self, table: &Encoder, is_empty: bool) -> Option<()> {
        if is_empty && self.run.blocks > 0 && self.run.is_likely_to_go_on() != self.surprises.is_surprise() {
            return (self.run.blocks < MAX_EOB_RUN).then_some(());
        }
        self.end_run(table)
    }

    #[inline(always)]
    fn end_run(&mut self, table: &Encoder) -> Option<()> {
        if let Some(size) = self.run.blocks.checked_ilog2() {
            table.write(&mut self.bits, (size as u8) << 4, self.run.blocks.into(), size)?;
            self.bits.append(&mut self.held);
            self.run.clear();
        }
        Some(())
    }
}
