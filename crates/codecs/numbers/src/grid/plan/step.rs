//! Finds the lattice that floats lie on: a power of ten, or whatever step the gaps between them share.

use crate::grid::float::{Floats, TOP_BIT};
use crate::grid::lattice::{FRACTION_BITS, Lattice};
use crate::grid::residual::{LOG_BITS, log};

/// Fewer distinct values fit some lattice by chance.
const MIN_VALUES: usize = 24;
/// A lattice must save this much on each value, in eighths of a bit.
const MIN_SAVING: i32 = 4;
/// A lattice is dropped after this many values, if it has saved nothing on them.
const QUICK_LOOK: usize = 16;
/// Any other is judged by this many.
const CLOSE_LOOK: usize = 128;
/// The smallest gap may be up to this many steps.
const MAX_DIVISOR: usize = 4;
const MAX_DECIMALS: u32 = 15;
/// A lattice ends where misfits outnumber fits by this many.
const MISFITS_AT_END: usize = 48;
/// 2⁶⁴.
const FIXED_ONE: f64 = (1u128 << FRACTION_BITS) as f64;

/// The lattice that saves most on `keys`, which are distinct and rising, if any saves enough. The `known` one
/// is preferred, since it need not be written again.
pub fn find(floats: Floats, keys: &[i64], known: Option<&Lattice>) -> Option<Lattice> {
    let known = known.filter(|known| known.floats.top == floats.top);
    let known = known.and_then(|known| Lattice::new(floats, known.origin, known.step));
    if keys.len() < MIN_VALUES {
        return known.filter(|known| saving(known, keys) >= 0);
    }
    let judges = judges(keys);
    let decimals = (0..=MAX_DECIMALS).filter_map(|digits| reciprocal(floats, 0, 10u64.pow(digits)));
    let candidates = decimals.chain(fitted(floats, keys)).map(|lattice| (saving(&lattice, &judges), lattice));
    let bonus = judges.len() as i32 / 2;
    let known = known.map(|known| (saving(&known, &judges).saturating_add(bonus), known));
    let (saving, best) = candidates.chain(known).min_by_key(|&(saving, _)| -i64::from(saving))?;
    let holds_most = 5 * misfits(&best, &judges) <= judges.len();
    (saving >= MIN_SAVING * judges.len() as i32 && holds_most).then_some(best)
}

/// A lattice that saves clearly more on `keys` than the `rival` does.
pub fn outdo(floats: Floats, keys: &[i64], rival: Option<&Lattice>) -> Option<Lattice> {
    let judges = judges(keys);
    let to_beat = rival.map_or(0, |rival| saving(rival, &judges).max(0)) + MIN_SAVING * judges.len() as i32;
    find(floats, keys, None).filter(|lattice| saving(lattice, &judges) > to_beat)
}

pub fn holds_nearly_all(lattice: &Lattice, keys: &[i64]) -> bool {
    let judges = judges(keys);
    32 * misfits(lattice, &judges) <= judges.len()
}

fn judges(keys: &[i64]) -> Vec<i64> {
    keys.iter().copied().step_by(keys.len().div_ceil(CLOSE_LOOK).max(1)).collect()
}

fn misfits(lattice: &Lattice, keys: &[i64]) -> usize {
    keys.iter().filter(|&&key| !fits(lattice, key)).count()
}

/// Whether `key` is a point, or near enough to gain by one. A float with no level counts against no lattice.
fn fits(lattice: &Lattice, key: i64) -> bool {
    let is_point = |level| lattice.key(lattice.index(level)) == key;
    lattice.floats.level(key).is_none_or(is_point) || saving_on(lattice, key) >= 0
}

/// The place from which `keys` no longer lie on `lattice`, if there is one.
pub fn end(lattice: &Lattice, keys: impl Iterator<Item = (usize, i64)>) -> Option<usize> {
    let mut misfits = 0usize;
    let mut first_misfit = 0;
    for (at, key) in keys {
        if fits(lattice, key) {
            misfits = misfits.saturating_sub(1);
            continue;
        }
        if misfits == 0 {
            first_misfit = at;
        }
        misfits += 2;
        if misfits >= MISFITS_AT_END {
            return Some(first_misfit);
        }
    }
    None
}

/// About how many eighths of a bit `lattice` saves on `keys`.
fn saving(lattice: &Lattice, keys: &[i64]) -> i32 {
    let glance = keys.iter().step_by(keys.len().div_ceil(QUICK_LOOK).max(1));
    if glance.map(|&key| saving_on(lattice, key)).sum::<i32>() < 0 {
        return i32::MIN;
    }
    keys.iter().map(|&key| saving_on(lattice, key)).sum()
}

fn saving_on(lattice: &Lattice, key: i64) -> i32 {
    let Some(level) = lattice.floats.level(key) else { return 0 };
    let index = lattice.index(level);
    let point = lattice.key(index);
    // Next to zero there are far more floats to a step than any model would spend bits on.
    let floats_to_a_step = point.abs_diff(lattice.key(index + 1)).min(1 << lattice.floats.mantissa_bits);
    let correction = if key == point { 0 } else { log(key.abs_diff(point)) + (5 << (LOG_BITS - 1)) };
    log(floats_to_a_step) - correction
}

/// The power of two that a level is multiplied by to give a value.
fn unit_exponent(floats: Floats) -> i32 {
    floats.top - floats.max_exponent() / 2 - TOP_BIT
}

/// The lattice whose step is `1 / denominator`, exactly.
fn reciprocal(floats: Floats, origin: i128, denominator: u64) -> Option<Lattice> {
    let quotient = (1u128 << 126).checked_div(denominator.into())?;
    let shift = 126 - (FRACTION_BITS as i32 - unit_exponent(floats));
    let step = match u32::try_from(shift) {
        Ok(shift) => quotient.checked_shr(shift)?,
        Err(_) if shift.unsigned_abs() < quotient.leading_zeros() => quotient << shift.unsigned_abs(),
        Err(_) => return None,
    };
    Lattice::new(floats, origin, step as i128)
}

/// The lattice that the gaps between `keys` suggest, and the rounder ones that it may be an estimate of.
fn fitted(floats: Floats, keys: &[i64]) -> Vec<Lattice> {
    let levels: Vec<_> = keys.iter().filter_map(|&key| floats.level(key)).map(|level| level as f64).collect();
    let Some((origin, step)) = common_step(floats, &levels).and_then(|step| line(&levels, step)) else {
        return Vec::new();
    };
    let fixed = |level: f64| (level * FIXED_ONE) as i128;
    // If zero is a point, the furthest value gives the step most exactly.
    let through_zero = |level: &f64| level / (level / step).round();
    let furthest = levels.iter().max_by(|a, b| a.abs().total_cmp(&b.abs()));
    let level_of_one = f64::from_bits(((1023 - unit_exponent(floats)).clamp(1, 2046) as u64) << 52);
    let denominator = (level_of_one / step).round() as u64;
    let candidates = [
        reciprocal(floats, 0, denominator),
        reciprocal(floats, fixed(origin), denominator),
        furthest.and_then(|level| Lattice::new(floats, 0, fixed(through_zero(level)))),
        Lattice::new(floats, fixed(origin), fixed(step)),
    ];
    candidates.into_iter().flatten().collect()
}

/// A step that nearly all gaps between rising `levels` are multiples of.
fn common_step(floats: Floats, levels: &[f64]) -> Option<f64> {
    // Gaps of about the spacing of the largest floats are two roundings of one point.
    let largest = levels.first()?.abs().max(levels.last()?.abs());
    let noise = 1.5 * largest / (1u64 << floats.mantissa_bits) as f64;
    let mut gaps: Vec<_> =
        levels.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > noise).collect();
    gaps.sort_unstable_by(f64::total_cmp);
    // The very smallest may be a stray value's.
    let seeds = [*gaps.first()?, gaps[gaps.len() / 64], gaps[gaps.len() / 8]];
    let guesses = (1..=MAX_DIVISOR).flat_map(|divisor| seeds.map(|seed| seed / divisor as f64));
    guesses.filter(|&guess| guess > noise).find_map(|guess| refine(&gaps, guess))
}

/// Sharpens `step` on ever wider `gaps`, unless too many are not near a multiple of it.
fn refine(gaps: &[f64], mut step: f64) -> Option<f64> {
    let mut span = 0.0;
    let mut steps = 0.0;
    let mut misfits = 0;
    for &gap in gaps {
        let multiple = (gap / step + 0.5) as u64 as f64;
        if multiple > 0.0 && (gap - multiple * step).abs() < step / 5.0 {
            span += gap;
            steps += multiple;
            step = span / steps;
        } else {
            misfits += 1;
            if misfits > gaps.len() / 6 {
                return None;
            }
        }
    }
    Some(step)
}

/// The origin and the step that fit rising `levels` best, given about the `step`.
fn line(levels: &[f64], step: f64) -> Option<(f64, f64)> {
    // The ends are far apart, so that steps may be miscounted there.
    let levels = &levels[levels.len() / 32..levels.len() - levels.len() / 32];
    let mut points = vec![(0.0, *levels.first()?)];
    for &level in levels {
        let (index, last) = points[points.len() - 1];
        let steps = (level - last) / step;
        if (steps - steps.round()).abs() < 0.25 {
            points.push((index + steps.round(), level));
        }
    }
    let count = points.len() as f64;
    let mean_index = points.iter().map(|(index, _)| index).sum::<f64>() / count;
    let mean_level = points.iter().map(|(_, level)| level).sum::<f64>() / count;
    let covariance: f64 =
        points.iter().map(|(index, level)| (index - mean_index) * (level - mean_level)).sum();
    let variance: f64 = points.iter().map(|(index, _)| (index - mean_index) * (index - mean_index)).sum();
    let step = covariance / variance;
    step.is_finite().then(|| (mean_level - (mean_index - mean_index.round()) * step, step))
}
