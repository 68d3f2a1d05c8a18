//! From coefficients to the coded data of a scan.

use std::sync::atomic::{AtomicUsize, Ordering};

use cinch_coding::mix::{self, Kernel, Task};

use super::bits::Writer;
use super::eob_run::{EobRun, SurpriseReader};
use super::huffman::{Encoder, SIXTEEN_ZEROS};
use super::layout::{Layout, Pass, Scan};
use super::{Choices, Coefficients, Plane, at_least, below, marker, positions};

/// The longest run of blocks that the standard lets one symbol end.
const MAX_EOB_RUN: u32 = 0x7FFF;
/// A scan draws on its [`Room`] whenever it has written this much more.
const INSTALMENT: usize = 1 << 14;

/// The bytes that the scans of an image may still write between them.
pub struct Room(AtomicUsize);

impl Room {
    pub fn new(len: usize) -> Self {
        Self(len.into())
    }

    fn claim(&self, len: usize) -> Option<()> {
        self.0.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |room| room.checked_sub(len)).ok().map(drop)
    }
}

/// The coded data of `scan`, unless its tables lack a symbol that is needed or it outgrows `room`.
pub fn scan(
    layout: &Layout,
    scan: &Scan,
    planes: &[Plane],
    choices: Choices<&[u8]>,
    room: &Room,
) -> Option<Vec<u8>> {
    mix::dispatch(WriteScan { layout, scan, planes, choices, room })
}

struct WriteScan<'a> {
    layout: &'a Layout<'a>,
    scan: &'a Scan<'a>,
    planes: &'a [Plane],
    choices: Choices<&'a [u8]>,
    room: &'a Room,
}

impl Task for WriteScan<'_> {
    type Output = Option<Vec<u8>>;

    #[inline(always)]
    fn run<K: Kernel>(self, _: K) -> Self::Output {
        let Self { layout, scan, planes, choices, room } = self;
        let tables: Vec<_> =
            scan.members.iter().map(|member| [member.dc, member.ac].map(Encoder::new)).collect();
        let (walk, mut data, mut claimed) = (layout.walk(scan), Vec::new(), 0);
        let mut writer = BlockWriter {
            scan,
            bits: Writer::default(),
            run: EobRun::new(scan.members[0].ac),
            held: Writer::default(),
            surprises: SurpriseReader::new(choices.surprises),
        };
        for (number, units) in walk.intervals().enumerate() {
            if number > 0 {
                data.extend([0xFF, marker::RESTART + ((number - 1) % 8) as u8]);
            }
            let mut last_dc = [0; 4];
            for unit in units {
                for slot in &walk.slots {
                    let block = &planes[slot.component][slot.index(unit)];
                    writer.write_block(block, &tables[slot.member], &mut last_dc[slot.member])?;
                }
                let len = data.len() + writer.bits.len() + writer.held.len();
                if len >= claimed + INSTALMENT {
                    room.claim(len - claimed)?;
                    claimed = len;
                }
            }
            writer.end_run(&tables[0][1])?;
            writer.bits.flush(*choices.padding.get(number)?, &mut data);
        }
        room.claim(data.len() - claimed).map(|()| data)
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
    #[inline(always)]
    fn write_block(
        &mut self,
        block: &Coefficients,
        [dc, ac]: &[Encoder; 2],
        last_dc: &mut i32,
    ) -> Option<()> {
        match self.scan.pass {
            Pass::Sequential => {
                self.write_dc(block[0], dc, last_dc)?;
                self.write_ac(block, ac)?;
                self.end_run(ac)
            }
            Pass::FirstDc => self.write_dc(block[0], dc, last_dc),
            Pass::RefineDc => {
                self.bits.put((block[0] >> self.scan.shift) as u32 & 1, 1);
                Some(())
            }
            Pass::FirstAc => self.write_ac(block, ac),
            Pass::RefineAc => self.refine_ac(block, ac),
        }
    }

    #[inline(always)]
    fn write_dc(&mut self, dc: i16, table: &Encoder, last: &mut i32) -> Option<()> {
        let dc = i32::from(dc >> self.scan.shift);
        let difference = dc - std::mem::replace(last, dc);
        self.write_value(table, 0, difference.unsigned_abs(), difference < 0)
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
        table.write(&mut self.bits, (zeros as u8) << 4 | size as u8, extra, size)
    }

    #[inline(always)]
    fn write_ac(&mut self, block: &Coefficients, table: &Encoder) -> Option<()> {
        let shift = self.scan.shift;
        let new = at_least(block, 1 << shift) & self.scan.ac_mask();
        self.settle_run(table, new == 0)?;
        let mut next = self.scan.band.start.max(1);
        for at in positions(new) {
            for _ in 0..(at - next) / 16 {
                table.write(&mut self.bits, SIXTEEN_ZEROS, 0, 0)?;
            }
            self.write_value(
                table,
                (at - next) % 16,
                u32::from(block[at].unsigned_abs() >> shift),
                block[at] < 0,
            )?;
            next = at + 1;
        }
        if next < self.scan.band.end {
            self.run.extend(0);
        }
        Some(())
    }

    #[inline(always)]
    fn refine_ac(&mut self, block: &Coefficients, table: &Encoder) -> Option<()> {
        let (band, shift) = (self.scan.ac_mask(), self.scan.shift);
        let nonzero = at_least(block, 1 << shift) & band;
        let mut known = if nonzero == 0 { 0 } else { at_least(block, 2 << shift) & band };
        let (new, mut zeros) = (nonzero & !known, band & !nonzero);
        self.settle_run(table, new == 0)?;
        for at in positions(new) {
            let mut skipped = zeros & below(at);
            while let Some(sixteenth) =
                if skipped.count_ones() < 16 { None } else { positions(skipped).nth(15) }
            {
                table.write(&mut self.bits, SIXTEEN_ZEROS, 0, 0)?;
                write_corrections(&mut self.bits, block, known & below(sixteenth), shift);
                (known, skipped) = (known & !below(sixteenth), skipped & !below(sixteenth + 1));
            }
            table.write(&mut self.bits, (skipped.count_ones() as u8) << 4 | 1, (block[at] > 0).into(), 1)?;
            write_corrections(&mut self.bits, block, known & below(at), shift);
            (known, zeros) = (known & !below(at), zeros & !below(at));
        }
        if known | zeros != 0 {
            write_corrections(&mut self.held, block, known, shift);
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
            table.write(&mut self.bits, (size as u8) << 4, self.run.blocks, size)?;
            self.bits.append(&mut self.held);
            self.run.clear();
        }
        Some(())
    }
}

#[inline(always)]
fn write_corrections(bits: &mut Writer, block: &Coefficients, mask: u64, shift: u32) {
    for at in positions(mask) {
        bits.put(u32::from(block[at].unsigned_abs() >> shift) & 1, 1);
    }
}
