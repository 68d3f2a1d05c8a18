//! How a granule's lines were Huffman-coded.
//!
//! This comes after the lines, when it is nearly free: encoders choose whatever takes the fewest bits.

use cinch_coding::paired::Coder;

use super::fields::{Field, FieldCoder, hash};
use super::neighbours::{Neighbours, difference};
use super::octets::{self, Source};
use crate::syntax::bits::Filler;
use crate::syntax::huffman::{self, TABLES};
use crate::syntax::{Bands, Granule, LINES, Shape};

/// Codes how many pairs of `lines`, which are in order of frequency, come before only zeros are left. This
/// alone precedes the lines.
#[inline(always)]
pub fn code_extent(
    fields: &mut FieldCoder<impl Coder>,
    neighbours: Neighbours,
    granule: &Granule,
    lines: &[i16; LINES],
) -> u32 {
    let [last, earlier] = neighbours.own.extents;
    let class = neighbours.class(granule);
    let change = difference(granule.global_gain, neighbours.own.last.global_gain, 8);
    let contexts = [
        class,
        hash([class, last / 8, earlier / 8]),
        hash([class, neighbours.other.extents[0] / 2]),
        hash([class, last]),
        hash([last / 16, change / 2]),
        hash([class, granule.global_gain]),
        hash([class, (last + earlier) / 8]),
    ];
    fields.bits(Field::Extent, &contexts, pairs_over(lines, 0), 9)
}

/// Codes all that follows the lines, if it is valid.
#[inline(always)]
pub fn code(
    fields: &mut FieldCoder<impl Coder>,
    neighbours: Neighbours,
    granule: &mut Granule,
) -> Option<()> {
    code_partition(fields, neighbours, granule)?;
    code_regions(fields, neighbours, granule);
    code_tables(fields, neighbours, granule);
    code_stuffing(fields, neighbours, granule);
    Some(())
}

/// How many pairs it takes to reach the last of `lines` whose magnitude is over `floor`.
#[inline(always)]
fn pairs_over(lines: &[i16; LINES], floor: u16) -> u32 {
    let mut end = 0_u16;
    for (at, line) in (1..).zip(lines) {
        end = end.max(if line.unsigned_abs() > floor { at } else { 0 });
    }
    end.div_ceil(2).into()
}

/// Codes how many more pairs and quadruples there are than the lines need.
#[inline(always)]
fn code_partition(
    fields: &mut FieldCoder<impl Coder>,
    neighbours: Neighbours,
    granule: &mut Granule,
) -> Option<()> {
    let last = &neighbours.own.last;
    let big = pairs_over(&granule.lines, 1);
    let all = pairs_over(&granule.lines, 0);
    let parity = (all - big) & 1;
    let contexts =
        [hash([parity, granule.block_type, (all - big).min(4)]), hash([parity, big]), hash([parity, all])];
    granule.big_values =
        big + fields.count(Field::BigValues, &contexts, granule.big_values.saturating_sub(big));

    let needed = all.saturating_sub(granule.big_values).div_ceil(2);
    let contexts = [
        hash([all.wrapping_sub(granule.big_values) & 1, granule.block_type]),
        granule.big_values + 2 * needed,
        (last.quads_end() as u32 / 2).wrapping_sub(granule.big_values + 2 * needed),
    ];
    granule.quads = needed + fields.count(Field::Quads, &contexts, granule.quads.saturating_sub(needed));
    (granule.quads_end() <= LINES).then_some(())
}

#[inline(always)]
fn code_regions(fields: &mut FieldCoder<impl Coder>, neighbours: Neighbours, granule: &mut Granule) {
    if granule.window_switching == 1 {
        return;
    }
    let bands = Bands::of(neighbours.header, Shape::Long);
    let pairs = &granule.lines[..granule.pairs_end()];
    // Regions tend to end where the magnitudes fall below the limit of a table.
    let mut reaches = [0; 4];
    for (count, band) in (1..).zip(&bands.list).take_while(|(_, band)| band.lines.start < pairs.len()) {
        let peak = huffman::peak(&pairs[band.lines.start..band.lines.end.min(pairs.len())]);
        for (reach, limit) in reaches.iter_mut().zip([3, 5, 7, 15]) {
            *reach = if peak > limit { count } else { *reach };
        }
    }
    let [over_3, over_5, over_7, over_15] = reaches;
    let before = neighbours.own.alike[0].last.region_counts;
    let contexts = [
        granule.big_values,
        hash([over_15, over_7]),
        hash([over_5, over_3]),
        before[0],
        hash([over_7, over_5]),
    ];
    let first = fields.bits(Field::Region0, &contexts, granule.region_counts[0], 4);
    let [over_3, over_5, over_7, over_15] = reaches.map(|reach| reach.saturating_sub(first));
    let contexts = [
        hash([first, granule.big_values]),
        hash([over_15, over_7]),
        hash([over_5, over_3]),
        hash([first, before[0], before[1]]),
        hash([over_7, over_5]),
    ];
    granule.region_counts = [first, fields.bits(Field::Region1, &contexts, granule.region_counts[1], 3)];
}

#[inline(always)]
fn code_tables(fields: &mut FieldCoder<impl Coder>, neighbours: Neighbours, granule: &mut Granule) {
    let regions = granule.regions(neighbours.header);
    for (index, region) in regions.into_iter().enumerate().take(3 - granule.window_switching as usize) {
        let lines = &granule.lines[region];
        let peak = huffman::peak(lines);
        let costs = huffman::pair_costs(lines);
        let usual = usual_table(peak, &costs);
        let size = if lines.is_empty() { 0 } else { 1 + peak.min(16) };
        let is_beaten =
            |ahead: u32| u32::from(costs[(usual + ahead) as usize % TABLES] <= costs[usual as usize]);
        let contexts = [
            hash([usual, size]),
            hash([usual, size, neighbours.own.last.table_select[index]]),
            hash([usual, is_beaten(1), is_beaten(2)]),
        ];
        let table = &mut granule.table_select[index];
        *table = if fields.flag(Field::IsUsual, &contexts, *table == usual) {
            usual
        } else {
            fields.bits(Field::Table, &contexts, *table, 5)
        };
    }
    let quads = &granule.lines[granule.pairs_end()..granule.quads_end()];
    let lead = huffman::quad_cost(0, quads) as i32 - huffman::quad_cost(1, quads) as i32;
    let contexts = [lead.signum() as u32, hash([lead.clamp(-8, 8) as u32, neighbours.own.last.count1_table])];
    granule.count1_table = fields.bits(Field::QuadTable, &contexts, granule.count1_table, 1);
}

/// The cheapest of the tables that only just hold `peak`, or of all that hold it by an escape.
#[inline(always)]
fn usual_table(peak: u32, costs: &[u32; TABLES]) -> u32 {
    let tightest = (0..16).map(huffman::limit).find(|&limit| limit >= peak);
    let limits = tightest.map_or(peak..=u32::MAX, |limit| limit..=limit);
    let candidates = (0..TABLES).filter(|&table| limits.contains(&huffman::limit(table)));
    // Only a corrupt stream has a line that no table holds.
    candidates.min_by_key(|&table| costs[table]).unwrap_or(0) as u32
}

#[inline(always)]
fn code_stuffing<C: Coder>(fields: &mut FieldCoder<C>, neighbours: Neighbours, granule: &mut Granule) {
    let contexts = [granule.quads_end() as u32, neighbours.own.last.stuffing.len.min(8) as u32];
    let len = fields.count(Field::Stuffing, &contexts, granule.stuffing.len as u32) as usize;
    if C::DECODES {
        granule.stuffing = Filler::zeros(len);
    }
    octets::code(fields, Source::Stuffing, &mut granule.stuffing.octets, len);
}
