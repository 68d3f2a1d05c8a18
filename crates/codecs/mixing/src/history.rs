//! Bit histories: in one byte, roughly how many zeros and ones a context has seen, and which came last.

/// The most that the larger count may be, by the smaller count.
const LIMITS: [u8; 6] = [44, 22, 12, 8, 6, 5];
/// What is left of a count when the other bit comes: old evidence fades once it is contradicted.
const fn discounted(count: u8) -> u8 {
    match count {
        0..=3 => count,
        4..=5 => count - 1,
        6..=9 => 5,
        10..=19 => 6,
        _ => 7,
    }
}

#[derive(Clone, Copy)]
struct History {
    counts: [u8; 2],
    last: usize,
}

/// Every history, by rising total, so that a higher number is more worth keeping. The empty one is 0.
const HISTORIES: [History; 256] = {
    let mut all = [History { counts: [0, 0], last: 0 }; 256];
    let (mut number, mut total) = (1, 1);
    while total <= LIMITS[0] {
        let mut ones = 0;
        while ones <= total {
            let (counts, mut last) = ([total - ones, ones], 0);
            while last < 2 {
                if is_allowed(counts) && counts[last] > 0 {
                    all[number] = History { counts, last };
                    number += 1;
                }
                last += 1;
            }
            ones += 1;
        }
        total += 1;
    }
    all
};

/// The history that follows each one, for a 0 and for a 1.
pub static NEXT: [[u8; 256]; 2] = [successors(0), successors(1)];

/// How many zeros and ones `history` stands for.
pub const fn counts(history: u8) -> [u8; 2] {
    HISTORIES[history as usize].counts
}

const fn is_allowed([zeros, ones]: [u8; 2]) -> bool {
    let (small, large) = if zeros < ones { (zeros, ones) } else { (ones, zeros) };
    (small as usize) < LIMITS.len() && large <= LIMITS[small as usize]
}

const fn successors(bit: usize) -> [u8; 256] {
    let (mut table, mut from) = ([0; 256], 0);
    while from < table.len() {
        let mut counts = HISTORIES[from].counts;
        counts[bit] += 1;
        counts[1 - bit] = discounted(counts[1 - bit]);
        while !is_allowed(counts) {
            // A lone contrary bit is never forgotten: it tells a context from one that is certain.
            counts[if counts[1 - bit] > 1 { 1 - bit } else { bit }] -= 1;
        }
        table[from] = number(counts, bit);
        from += 1;
    }
    table
}

const fn number(counts: [u8; 2], last: usize) -> u8 {
    let mut number = 0;
    loop {
        let history = HISTORIES[number];
        if history.counts[0] == counts[0] && history.counts[1] == counts[1] && history.last == last {
            return number as u8;
        }
        number += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(bits: impl IntoIterator<Item = usize>) -> u8 {
        bits.into_iter().fold(0, |history, bit| NEXT[bit][usize::from(history)])
    }

    #[test]
    fn short_histories_are_counted_exactly_and_know_their_last_bit() {
        assert_eq!(counts(after([0, 1, 1, 0, 1])), [2, 3]);
        assert_ne!(after([0, 1]), after([1, 0]));
    }

    #[test]
    fn a_long_run_saturates_and_a_surprise_discounts_it() {
        assert_eq!(counts(after([1; 100])), [0, 44]);
        assert_eq!(counts(after([1; 100].into_iter().chain([0]))), [1, 7]);
        assert_eq!(counts(after([0].into_iter().chain([1; 100]))), [1, 22]);
    }
}
