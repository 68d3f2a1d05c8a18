//! One channel's share of 576 samples: its side information and its main data.

use std::ops::Range;

use cinch_coding::bits::{BitReader, BitWriter};

use super::bits::{self, Filler};
use super::{Bands, Header, LINES, MAX_SCALEFACTORS, huffman};

/// The `block_type` of three short windows.
const SHORT: u32 = 2;
/// What `preflag` adds to the scalefactors of long bands.
const PRETAB: [u8; 22] = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 3, 3, 3, 2, 0];
/// In MPEG-2, `scalefac_compress` stands for `preflag` from here on.
const FIRST_WITH_PREFLAG: u32 = 500;

/// Which bands a granule has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Long,
    Short,
    /// Long at the lowest frequencies, and short above.
    Mixed,
}

/// Fields have the standard's names. Those that the bitstream leaves out are 0.
#[derive(Clone)]
pub struct Granule {
    /// The frame's, in its second granule.
    pub scfsi: u32,
    pub part2_3_length: u32,
    pub big_values: u32,
    pub global_gain: u32,
    pub scalefac_compress: u32,
    pub window_switching: u32,
    pub block_type: u32,
    pub mixed_block: u32,
    pub table_select: [u32; 3],
    pub subblock_gain: [u32; 3],
    pub region_counts: [u32; 2],
    pub preflag: u32,
    pub scalefac_scale: u32,
    pub count1_table: u32,
    /// [`Granule::read`] leaves those that are shared at 0.
    pub scalefactors: [u8; MAX_SCALEFACTORS],
    /// The quantised spectrum, in the order of the bitstream.
    pub lines: [i16; LINES],
    /// How many quadruples follow the pairs.
    pub quads: u32,
    /// What is left of `part2_3_length` after those.
    pub stuffing: Filler,
}

impl Default for Granule {
    fn default() -> Self {
        Self {
            scfsi: 0,
            part2_3_length: 0,
            big_values: 0,
            global_gain: 0,
            scalefac_compress: 0,
            window_switching: 0,
            block_type: 0,
            mixed_block: 0,
            table_select: [0; 3],
            subblock_gain: [0; 3],
            region_counts: [0; 2],
            preflag: 0,
            scalefac_scale: 0,
            count1_table: 0,
            scalefactors: [0; _],
            lines: [0; _],
            quads: 0,
            stuffing: Filler::default(),
        }
    }
}

impl Granule {
    pub const MAX_BITS: usize = 4095;

    /// Shows `visit` each field of the side information in turn, with its width.
    pub fn visit_side(&mut self, header: Header, visit: &mut impl FnMut(&mut u32, u32)) {
        visit(&mut self.part2_3_length, 12);
        visit(&mut self.big_values, 9);
        visit(&mut self.global_gain, 8);
        visit(&mut self.scalefac_compress, header.scalefac_compress_bits());
        visit(&mut self.window_switching, 1);
        if self.window_switching == 1 {
            visit(&mut self.block_type, 2);
            visit(&mut self.mixed_block, 1);
            self.table_select[..2].iter_mut().for_each(|table| visit(table, 5));
            self.subblock_gain.iter_mut().for_each(|gain| visit(gain, 3));
        } else {
            self.table_select.iter_mut().for_each(|table| visit(table, 5));
            visit(&mut self.region_counts[0], 4);
            visit(&mut self.region_counts[1], 3);
        }
        visit(&mut self.preflag, header.is_mpeg_1().into());
        visit(&mut self.scalefac_scale, 1);
        visit(&mut self.count1_table, 1);
    }

    pub fn is_short(&self) -> bool {
        self.block_type == SHORT
    }

    pub fn shape(&self) -> Shape {
        match (self.block_type, self.mixed_block) {
            (SHORT, 0) => Shape::Short,
            (SHORT, _) => Shape::Mixed,
            _ => Shape::Long,
        }
    }

    /// The base-2 logarithm of the quantiser's step in `band`, in quarters, plus a constant.
    pub fn gain(&self, header: Header, band: usize, window: Option<usize>) -> i32 {
        let mut scalefactor = u32::from(self.scalefactors[band]);
        let mut attenuation = 0;
        match window {
            Some(window) => attenuation = 8 * self.subblock_gain[window],
            None if self.preflag == 1 || self.scalefac_compress >= FIRST_WITH_PREFLAG => {
                scalefactor += u32::from(PRETAB[band]);
            }
            None => {}
        }
        attenuation += scalefactor << (1 + self.scalefac_scale);
        self.global_gain as i32 - attenuation as i32 - 2 * i32::from(header.is_mid_side())
    }

    /// The lines that each of `table_select` is for.
    pub fn regions(&self, header: Header) -> [Range<usize>; 3] {
        let long = Bands::of(header, Shape::Long);
        let [first, second] = self.region_counts.map(|count| count as usize + 1);
        let ends = match (self.window_switching, self.is_short()) {
            (0, _) => [long.end_of(first), long.end_of(first + second), LINES],
            (_, false) => [long.end_of(8), LINES, LINES],
            (_, true) => [Bands::of(header, Shape::Short).end_of(9), LINES, LINES],
        };
        let [first, second, third] = ends.map(|end| end.min(self.pairs_end()));
        [0..first, first..second, second..third]
    }

    /// Where the pairs end and the quadruples start.
    pub fn pairs_end(&self) -> usize {
        2 * self.big_values as usize
    }

    /// Where the quadruples end.
    pub fn quads_end(&self) -> usize {
        self.pairs_end() + 4 * self.quads as usize
    }

    /// Reads the main data that the side information describes, unless it is longer than that says.
    pub fn read(&mut self, reader: &mut BitReader, header: Header, channel: usize) -> Option<()> {
        let end = reader.position() + self.part2_3_length as usize;
        for (band, width) in self.scalefactor_widths(header, channel).enumerate() {
            self.scalefactors[band] = bits::take(reader, width.unwrap_or(0)) as u8;
        }
        let pairs_end = self.pairs_end();
        if pairs_end > LINES {
            return None;
        }
        for (region, table) in self.regions(header).into_iter().zip(self.table_select) {
            huffman::read_pairs(reader, table as usize, &mut self.lines[region]);
        }
        let table = self.count1_table as usize;
        self.quads = huffman::read_quads(reader, end, table, &mut self.lines[pairs_end..]) as u32;
        let left = end.checked_sub(reader.position())?;
        self.stuffing = Filler::read(reader, left);
        Some(())
    }

    /// Writes the main data and sets `part2_3_length`, unless the lines are too large for their tables or for
    /// that field.
    pub fn write(&mut self, writer: &mut BitWriter, header: Header, channel: usize) -> Option<()> {
        let start = writer.position();
        for (width, &scalefactor) in self.scalefactor_widths(header, channel).zip(&self.scalefactors) {
            bits::put(writer, scalefactor.into(), width.unwrap_or(0));
        }
        for (region, table) in self.regions(header).into_iter().zip(self.table_select) {
            let lines = &self.lines[region];
            if huffman::peak(lines) > huffman::limit(table as usize) {
                return None;
            }
            huffman::write_pairs(writer, table as usize, lines);
        }
        huffman::write_quads(
            writer,
            self.count1_table as usize,
            &self.lines[self.pairs_end()..self.quads_end()],
        );
        self.stuffing.write(writer);
        let len = writer.position() - start;
        self.part2_3_length = len as u32;
        (len <= Self::MAX_BITS).then_some(())
    }
}
