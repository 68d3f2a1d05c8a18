//! How a granule was quantised: its windows, gains and scalefactors. These come before its lines.

use cinch_coding::paired::Coder;

use super::fields::{Field, FieldCoder, hash};
use super::neighbours::{Neighbours, difference};
use crate::syntax::Granule;

#[inline(always)]
pub fn code(
    fields: &mut FieldCoder<impl Coder>,
    neighbours: Neighbours,
    granule: &mut Granule,
) -> Option<()> {
    code_window(fields, neighbours, granule);
    code_gains(fields, neighbours, granule)?;
    code_scaling(fields, neighbours, granule);
    code_scalefactors(fields, neighbours, granule);
    Some(())
}

/// 0 for a normal window, or else 1 more than `block_type` and `mixed_block` together.
fn window(granule: &Granule) -> u32 {
    granule.window_switching + granule.block_type + 4 * granule.mixed_block
}

fn scaling(granule: &Granule) -> u32 {
    2 * granule.preflag + granule.scalefac_scale
}

#[inline(always)]
fn code_window(fields: &mut FieldCoder<impl Coder>, neighbours: Neighbours, granule: &mut Granule) {
    let last = window(&neighbours.own.last);
    let contexts = [last, hash([neighbours.role(), last, window(&neighbours.other.last)])];
    let coded = fields.count(Field::Window, &contexts, window(granule));
    if let Some(switched) = coded.checked_sub(1) {
        granule.window_switching = 1;
        granule.block_type = switched & 3;
        granule.mixed_block = switched >> 2 & 1;
    }
}

#[inline(always)]
fn code_gains(
    fields: &mut FieldCoder<impl Coder>,
    neighbours: Neighbours,
    granule: &mut Granule,
) -> Option<()> {
    let Neighbours { own, other, .. } = neighbours;
    let role = neighbours.role();
    let guess = own.last.global_gain;
    let contexts = [
        hash([role, granule.block_type, own.last.block_type]),
        hash([role, neighbours.mean_gain().wrapping_sub(guess)]),
        hash([role, other.gain_change]),
        hash([role, guess]),
        hash([role, other.last.global_gain.wrapping_sub(guess)]),
        hash([role, own.gain_change]),
        hash([role, own.last.scalefac_compress, own.last.scalefac_scale]),
    ];
    granule.global_gain = fields.near(Field::Gain, &contexts, granule.global_gain, guess);
    if granule.window_switching == 1 {
        let mut earlier = 1;
        for (gain, others) in granule.subblock_gain.iter_mut().zip(other.last.subblock_gain) {
            let contexts = [hash([granule.block_type, earlier]), hash([granule.block_type, role, others])];
            *gain = fields.bits(Field::SubblockGain, &contexts, *gain, 3);
            earlier = earlier << 3 | *gain;
        }
    }
    (granule.global_gain < 256).then_some(())
}

#[inline(always)]
fn code_scaling(fields: &mut FieldCoder<impl Coder>, neighbours: Neighbours, granule: &mut Granule) {
    let last = &neighbours.own.last;
    let alike = &neighbours.own.alike[usize::from(granule.is_short())].last;
    let other = &neighbours.other.last;
    let class = neighbours.class(granule);
    let change = difference(granule.global_gain, last.global_gain, 6);
    let rise = difference(granule.global_gain, neighbours.mean_gain(), 12);

    let contexts = [
        hash([class, scaling(alike), scaling(other)]),
        hash([class, scaling(last), change]),
        hash([class, rise]),
    ];
    let width = 1 + u32::from(neighbours.header.is_mpeg_1());
    let coded = fields.bits(Field::Scaling, &contexts, scaling(granule), width);
    granule.preflag = coded >> 1;
    granule.scalefac_scale = coded & 1;

    if neighbours.is_second {
        let contexts = [
            hash([class, last.is_short().into(), other.scfsi]),
            hash([class, last.scalefac_compress]),
            hash([change, coded, scaling(last)]),
        ];
        granule.scfsi = fields.bits(Field::Scfsi, &contexts, granule.scfsi, 4);
    }

    let contexts = [
        hash([class, coded, granule.scfsi]),
        hash([class, alike.scalefac_compress]),
        hash([class, other.scalefac_compress]),
        hash([alike.scalefac_compress, change]),
        hash([class, coded, rise]),
    ];
    let width = neighbours.header.scalefac_compress_bits();
    granule.scalefac_compress = fields.bits(Field::Compress, &contexts, granule.scalefac_compress, width);
}

#[inline(always)]
fn code_scalefactors(fields: &mut FieldCoder<impl Coder>, neighbours: Neighbours, granule: &mut Granule) {
    let is_short = u32::from(granule.is_short());
    let alike = &neighbours.own.alike[is_short as usize];
    let role = neighbours.role();
    let change = difference(granule.global_gain, alike.last.global_gain, 7) >> 1;
    let scalings = hash([change, granule.scalefac_scale, alike.last.scalefac_scale]);
    // The last three scalefactors, and how the last differed from that of `alike`.
    let mut below = [0; 3];
    let mut drift = 0;
    // An encoder picks the least width that will do, so some scalefactor of each width has its top bit set.
    let mut full_width = 0;
    for (band, width) in granule.scalefactor_widths(neighbours.header, neighbours.channel).enumerate() {
        let past = u32::from(alike.last.scalefactors[band]);
        let value = match width {
            None => neighbours.own.last.scalefactors[band].into(),
            Some(0) => 0,
            Some(width) => {
                let sort = 2 * width + is_short;
                let contexts = [
                    hash([sort, band as u32, role, (width == full_width).into()]),
                    hash([sort, below[0], below[1], below[2] * is_short]),
                    hash([sort, past, drift]),
                    hash([sort, band as u32, past]),
                    hash([sort, role, neighbours.other.last.scalefactors[band].into(), below[0]]),
                    hash([sort, past, scalings]),
                    hash([sort, alike.mean_scalefactors[band] as u32 / 8, below[2 * is_short as usize]]),
                ];
                let value =
                    fields.bits(Field::Scalefactor, &contexts, granule.scalefactors[band].into(), width);
                if value >> (width - 1) == 1 {
                    full_width = width;
                }
                value
            }
        };
        granule.scalefactors[band] = value as u8;
        below = [value, below[0], below[1]];
        drift = difference(value, past, 3);
    }
}
