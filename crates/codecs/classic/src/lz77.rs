//! `lz77`: literal bytes, and pointers that repeat bytes from the last 4 KiB.
//!
//! | Token | Flags | Fields | Bits |
//! |---|---|---|---|
//! | literal | 0 | the byte | 9 |
//! | short pointer | 1, 0 | distance 1 to 256, length 2 to 17 | 14 |
//! | long pointer | 1, 1 | distance 1 to 4,096, length 3 to 66 | 20 |

use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Cost, DecodeError};
use cinch_coding::bits::{BitReader, BitWriter};

use crate::method::{Method, TOO_LONG, check_end};

pub(crate) const METHOD: Method = Method {
    id: 20,
    name: "lz77",
    summary: "LZ77: short and long pointers into the last 4 KiB",
    cost: Cost::new(22, 250).with_memory(0, 32 << 10),
    encode,
    decode,
    specimens,
};

const LITERAL_BITS: u32 = 9;
const FLAG_BITS: u32 = 2;
const SHORT: Pointer = Pointer { flags: 0b01, distance_bits: 8, len_bits: 4, min_len: 2 };
const LONG: Pointer = Pointer { flags: 0b11, distance_bits: 12, len_bits: 6, min_len: 3 };
const WINDOW: usize = 1 << LONG.distance_bits;
const MAX_LEN: usize = LONG.max_len();
/// How many earlier places the encoder tries for each match. More is slower, and seldom finds a longer one.
const MAX_TRIES: usize = 32;

/// One of the two forms of pointer.
struct Pointer {
    flags: u32,
    distance_bits: u32,
    len_bits: u32,
    min_len: usize,
}

impl Pointer {
    const fn max_len(&self) -> usize {
        self.min_len + (1 << self.len_bits) - 1
    }

    /// The bits that this form saves over literals, if it can hold `repeat`.
    fn saving(&self, repeat: Repeat) -> Option<u32> {
        let fits = repeat.distance <= 1 << self.distance_bits
            && (self.min_len..=self.max_len()).contains(&repeat.len);
        fits.then(|| repeat.len as u32 * LITERAL_BITS - (FLAG_BITS + self.distance_bits + self.len_bits))
    }
}

/// `len` bytes that are the same as those `distance` before them.
#[derive(Clone, Copy, Default)]
struct Repeat {
    distance: usize,
    len: usize,
}

impl Repeat {
    fn saving(self) -> u32 {
        SHORT.saving(self).or_else(|| LONG.saving(self)).unwrap_or(0)
    }

    fn write(self, writer: &mut BitWriter) {
        let form = if SHORT.saving(self).is_some() { SHORT } else { LONG };
        writer.put(form.flags, FLAG_BITS);
        writer.put(self.distance as u32 - 1, form.distance_bits);
        writer.put((self.len - form.min_len) as u32, form.len_bits);
    }
}

fn encode(data: &[u8]) -> Vec<u8> {
    let mut writer = BitWriter::new(Vec::with_capacity(data.len()));
    write_tokens(data, &mut writer);
    writer.finish()
}

/// Takes the best repeat at each place, unless one that starts a byte later saves more.
fn write_tokens(data: &[u8], writer: &mut BitWriter) {
    let mut finder = Finder::new(data);
    let (mut at, mut here) = (0, Repeat::default());
    while at < data.len() {
        let next = finder.best(at + 1);
        if here.saving() > 0 && here.saving() >= next.saving() {
            here.write(writer);
            at += here.len;
            here = finder.best(at);
        } else {
            writer.put(u32::from(data[at]) << 1, LITERAL_BITS);
            (at, here) = (at + 1, next);
        }
    }
}

/// Remembers where strings were seen, by the low 16 bits of their place. Every lead is checked against the
/// data, so a stale one does no harm.
struct Finder<'a> {
    data: &'a [u8],
    /// Places before this are in the tables.
    indexed: usize,
    /// The last place of each hash of two bytes, and of three.
    last_pair: [u16; WINDOW],
    last_triple: [u16; WINDOW],
    /// For each place in the window, the one before it whose three bytes hash alike.
    earlier: [u16; WINDOW],
}

impl<'a> Finder<'a> {
    fn new(data: &'a [u8]) -> Self {
        Self { data, indexed: 0, last_pair: [0; _], last_triple: [0; _], earlier: [0; _] }
    }

    /// The repeat at `at` that saves most. Each call must be further on than the last.
    fn best(&mut self, at: usize) -> Repeat {
        for place in std::mem::replace(&mut self.indexed, at)..at {
            let (pair, triple) = self.hashes(place);
            self.last_pair[pair] = place as u16;
            self.earlier[place % WINDOW] = std::mem::replace(&mut self.last_triple[triple], place as u16);
        }
        let (pair, triple) = self.hashes(at);
        let distance_to = |place: u16| usize::from((at as u16).wrapping_sub(place));
        let ahead = &self.data[at..self.data.len().min(at + MAX_LEN)];
        let repeat_from =
            |distance: usize| Repeat { distance, len: common_len(&self.data[at - distance..], ahead) };

        let mut best = Repeat::default();
        let (mut nearer, mut distance) = (0, distance_to(self.last_triple[triple]));
        for _ in 0..MAX_TRIES {
            if distance <= nearer || distance > WINDOW || best.len == ahead.len() {
                break;
            }
            // Being further away, it is better only if it is longer.
            if self.data[at - distance + best.len] == ahead[best.len] {
                let repeat = repeat_from(distance);
                best = if repeat.saving() > best.saving() { repeat } else { best };
            }
            (nearer, distance) = (distance, distance_to(self.earlier[(at - distance) % WINDOW]));
        }
        match distance_to(self.last_pair[pair]) {
            distance @ 1..=WINDOW if best.len == 0 => repeat_from(distance),
            _ => best,
        }
    }

    fn hashes(&self, at: usize) -> (usize, usize) {
        let byte = |offset| u32::from(self.data.get(at + offset).copied().unwrap_or(0));
        let hash = |bytes: u32| (bytes.wrapping_mul(0x9E37_79B1) >> (u32::BITS - WINDOW.ilog2())) as usize;
        let pair = byte(0) << 8 | byte(1);
        (hash(pair), hash(pair << 8 | byte(2)))
    }
}

fn common_len(a: &[u8], b: &[u8]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

fn decode(data: &[u8], len: usize) -> Result<Vec<u8>, DecodeError> {
    // The spare bytes let a short repeat be copied as a whole piece, whatever its length.
    const PIECE: usize = 16;
    let (mut reader, mut out, mut at) = (BitReader::new(data), vec![0; len + PIECE], 0);
    while at < len {
        if reader.peek(1) == 0 {
            out[at] = (reader.take(LITERAL_BITS) >> 1) as u8;
            at += 1;
            continue;
        }
        let form = if reader.take(FLAG_BITS) == SHORT.flags { SHORT } else { LONG };
        let distance = reader.take(form.distance_bits) as usize + 1;
        let count = reader.take(form.len_bits) as usize + form.min_len;
        let from =
            at.checked_sub(distance).ok_or(DecodeError::Corrupt("a pointer reaches before the start"))?;
        if count > len - at {
            return Err(TOO_LONG);
        } else if count <= distance.min(PIECE) {
            out.copy_within(from..from + PIECE, at);
        } else if count <= distance {
            out.copy_within(from..from + count, at);
        } else {
            (0..count).for_each(|offset| out[at + offset] = out[from + offset]);
        }
        at += count;
    }
    out.truncate(len);
    check_end(&reader, data).map(|()| out)
}

/// Pointers of both forms, some that overlap their source, and some at the very edge of the window.
fn specimens() -> Vec<Vec<u8>> {
    let noise = Rng::new(20).bytes(WINDOW);
    vec![[&prose(1500), &b"ab".repeat(70), &noise, &noise[..200]].concat()]
}

#[cfg(test)]
mod tests {
    use super::*;

    const RAIN: &[u8] = b"the_rain_in_Spain_falls_mainly_in_the_plain";

    #[test]
    fn the_textbook_tokens_decode_to_the_rain_sentence() {
        let mut writer = BitWriter::default();
        for (literals, distance, len) in [
            ("the_rain_", 3, 3),
            ("Sp", 9, 4),
            ("falls_m", 11, 3),
            ("ly_", 16, 3),
            ("", 34, 4),
            ("pl", 15, 3),
        ] {
            literals.bytes().for_each(|byte| writer.put(u32::from(byte) << 1, 9));
            writer.put(0b01 | (distance - 1) << 2 | (len - 2) << 10, 14);
        }
        assert_eq!(writer.position(), 291);
        assert_eq!(decode(&writer.finish(), RAIN.len()).unwrap(), RAIN);
    }

    #[test]
    fn the_encoder_needs_no_more_bits_than_the_textbook() {
        let mut writer = BitWriter::default();
        write_tokens(RAIN, &mut writer);
        assert!(writer.position() <= 291, "{}", writer.position());
    }

    #[test]
    fn the_window_reaches_exactly_4096_bytes_back() {
        let twice = |period| encode(&Rng::new(1).bytes(period).repeat(2)).len();
        assert!(twice(4096) < 4800 && twice(4097) > 9100);
    }

    #[test]
    fn a_pointer_before_the_start_is_refused() {
        assert!(matches!(decode(&[0b01, 0], 2), Err(DecodeError::Corrupt(_))));
    }
}
