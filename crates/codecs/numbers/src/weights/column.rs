//! A column: little-endian numbers of one width, coded by one alphabet.

use cinch_codec::{DecodeError, Endian};
use cinch_coding::ans::{self, Divisor, MAX_PLAIN_BITS, State};
use cinch_coding::bytes::Cursor;
use cinch_coding::mix::{self, Kernel, Task};

use super::alphabet::{Alphabet, MAX_PREFIX_BITS, MAX_SYMBOLS, Tally};
use crate::math::low_mask;
use crate::word;

/// How many states take turns. Four keep a processor busy, and fit its registers.
const LANES: usize = 4;
const MAX_PREFIXES: usize = 1 << MAX_PREFIX_BITS;

/// How many steps code a number of `width` bytes.
const fn steps(width: usize) -> u32 {
    (8 * width as u32).div_ceil(MAX_PLAIN_BITS)
}

/// How many of a window's `bits` go in `step`.
#[inline(always)]
fn bits_in(step: u32, bits: u32) -> u32 {
    bits.saturating_sub(step * MAX_PLAIN_BITS).min(MAX_PLAIN_BITS)
}

/// Keeps its buffers from one column to the next.
#[derive(Default)]
pub struct Encoder {
    /// For each prefix, a count and the bits seen. All are zeros between columns.
    seen: Vec<(u32, u64)>,
    buffer: Vec<u8>,
}

impl Encoder {
    /// Appends the alphabet and the stream of `column`, which is not empty, to `out`.
    pub fn encode(&mut self, column: &[u8], width: usize, out: &mut Vec<u8>) {
        match width {
            1 => self.encode_as::<1>(column.as_chunks().0, out),
            2 => self.encode_as::<2>(column.as_chunks().0, out),
            4 => self.encode_as::<4>(column.as_chunks().0, out),
            _ => self.encode_as::<8>(column.as_chunks().0, out),
        }
    }

    fn encode_as<const WIDTH: usize>(&mut self, numbers: &[[u8; WIDTH]], out: &mut Vec<u8>) {
        let alphabet = self.fit(numbers);
        alphabet.write(out);
        let buffer_len = ans::Encoder::buffer_len(numbers.len() * (8 * WIDTH + ans::PRECISION as usize));
        if self.buffer.len() < buffer_len {
            self.buffer = Vec::new();
            self.buffer = vec![0; buffer_len];
        }
        mix::dispatch(Encode { numbers, alphabet: &alphabet, buffer: &mut self.buffer, out });
    }

    fn fit<const WIDTH: usize>(&mut self, numbers: &[[u8; WIDTH]]) -> Alphabet {
        let prefix_bits = MAX_PREFIX_BITS.min(8 * WIDTH as u32);
        let low_bits = 8 * WIDTH as u32 - prefix_bits;
        self.seen.resize(MAX_PREFIXES, (0, 0));
        let seen = &mut self.seen[..1 << prefix_bits];
        for number in numbers {
            let word = word::load(number, Endian::Little);
            let (count, ones) = &mut seen[(word >> low_bits) as usize];
            *count += 1;
            *ones |= word;
        }
        let tally = |(prefix, seen): (u32, &mut (u32, u64))| {
            let (count, ones) = std::mem::take(seen);
            Tally { prefix, count, ones }
        };
        Alphabet::fit((0..).zip(seen).filter(|(_, seen)| seen.0 > 0).map(tally).collect(), low_bits)
    }
}

struct Encode<'a, const WIDTH: usize> {
    numbers: &'a [[u8; WIDTH]],
    alphabet: &'a Alphabet,
    buffer: &'a mut [u8],
    out: &'a mut Vec<u8>,
}

#[derive(Clone, Copy, Default)]
struct Code {
    divisor: Divisor,
    shift: u32,
    bits: u32,
}

struct Codes {
    low_bits: u32,
    low_mask: u64,
    symbols: [u8; MAX_PREFIXES],
    codes: [Code; MAX_SYMBOLS],
}

impl Codes {
    fn new(alphabet: &Alphabet) -> Self {
        let mut symbols = [0; MAX_PREFIXES];
        let mut codes = [Code::default(); MAX_SYMBOLS];
        for (index, (start, symbol)) in alphabet.shares().enumerate() {
            let divisor = Divisor::new(start, symbol.size);
            symbols[symbol.prefix as usize] = index as u8;
            codes[index] = Code { divisor, shift: symbol.window.shift, bits: symbol.window.bits };
        }
        // Where there is no prefix, any shift leads to the only symbol.
        Self { low_bits: alphabet.low_bits.min(63), low_mask: low_mask(alphabet.low_bits), symbols, codes }
    }

    #[inline(always)]
    fn put<const WIDTH: usize>(&self, encoder: &mut ans::Encoder, state: &mut State, number: &[u8; WIDTH]) {
        let word = word::load(number, Endian::Little);
        let code = &self.codes[usize::from(self.symbols[(word >> self.low_bits) as usize % MAX_PREFIXES])];
        let plain = (word & self.low_mask) >> code.shift;
        let part = |step: u32| (plain >> (step * MAX_PLAIN_BITS)) & low_mask(MAX_PLAIN_BITS);
        for step in (1..steps(WIDTH)).rev() {
            encoder.put_plain(state, part(step), bits_in(step, code.bits));
        }
        let bits = if steps(WIDTH) == 1 { code.bits } else { bits_in(0, code.bits) };
        encoder.put_symbol(state, &code.divisor, part(0), bits);
    }
}

impl<const WIDTH: usize> Task for Encode<'_, WIDTH> {
    type Output = ();

    #[inline(always)]
    fn run<K: Kernel>(self, _: K) {
        let codes = Codes::new(self.alphabet);
        let mut encoder = ans::Encoder::new(self.buffer);
        let mut states = [State::INITIAL; LANES];
        let (rounds, tail) = self.numbers.as_chunks::<LANES>();
        for number in tail.iter().rev() {
            codes.put(&mut encoder, &mut states[0], number);
        }
        for [first, second, third, fourth] in rounds.iter().rev() {
            codes.put(&mut encoder, &mut states[3], fourth);
            codes.put(&mut encoder, &mut states[2], third);
            codes.put(&mut encoder, &mut states[1], second);
            codes.put(&mut encoder, &mut states[0], first);
        }
        encoder.finish(&{ states }, self.out);
    }
}

/// Fills `column`, whose numbers have `width` bytes.
pub fn decode(input: &mut Cursor, width: usize, column: &mut [u8]) -> Result<(), DecodeError> {
    let alphabet = &Alphabet::read(input, 8 * width as u32)?;
    let data = input.rest();
    let len = match width {
        1 => mix::dispatch(Decode::<1> { data, alphabet, numbers: column.as_chunks_mut().0 }),
        2 => mix::dispatch(Decode::<2> { data, alphabet, numbers: column.as_chunks_mut().0 }),
        4 => mix::dispatch(Decode::<4> { data, alphabet, numbers: column.as_chunks_mut().0 }),
        _ => mix::dispatch(Decode::<8> { data, alphabet, numbers: column.as_chunks_mut().0 }),
    }?;
    input.take(len).map(drop)
}

struct Decode<'a, const WIDTH: usize> {
    data: &'a [u8],
    alphabet: &'a Alphabet,
    numbers: &'a mut [[u8; WIDTH]],
}

#[derive(Clone, Copy, Default)]
struct Meaning {
    top: u64,
    start: u16,
    size: u16,
    shift: u8,
    bits: u8,
}

struct Meanings {
    symbols: [u8; ans::TOTAL as usize],
    meanings: [Meaning; MAX_SYMBOLS],
}

impl Meanings {
    fn new(alphabet: &Alphabet) -> Self {
        let mut table = Self { symbols: [0; _], meanings: [Meaning::default(); _] };
        for (index, (start, symbol)) in alphabet.shares().enumerate() {
            table.symbols[start as usize..][..symbol.size as usize].fill(index as u8);
            table.meanings[index] = Meaning {
                top: u64::from(symbol.prefix).unbounded_shl(alphabet.low_bits),
                start: start as u16,
                size: symbol.size as u16,
                shift: symbol.window.shift as u8,
                bits: symbol.window.bits as u8,
            };
        }
        table
    }

    #[inline(always)]
    fn take<const WIDTH: usize>(&self, decoder: &mut ans::Decoder, state: &mut State) -> [u8; WIDTH] {
        let meaning = &self.meanings[usize::from(self.symbols[state.slot()])];
        state.consume(meaning.start.into(), meaning.size.into());
        let bits = u32::from(meaning.bits);
        let mut plain = decoder.take(state, if steps(WIDTH) == 1 { bits } else { bits_in(0, bits) });
        for step in 1..steps(WIDTH) {
            plain |= decoder.take(state, bits_in(step, bits)) << (step * MAX_PLAIN_BITS);
        }
        let mut number = [0; WIDTH];
        word::store(meaning.top | plain << meaning.shift, &mut number, Endian::Little);
        number
    }
}

impl<const WIDTH: usize> Task for Decode<'_, WIDTH> {
    /// The length of the stream.
    type Output = Result<usize, DecodeError>;

    #[inline(always)]
    fn run<K: Kernel>(self, _: K) -> Self::Output {
        let meanings = Meanings::new(self.alphabet);
        let (mut decoder, mut states) = ans::Decoder::new::<LANES>(self.data)?;
        let (rounds, tail) = self.numbers.as_chunks_mut::<LANES>();
        for [first, second, third, fourth] in rounds {
            *first = meanings.take(&mut decoder, &mut states[0]);
            *second = meanings.take(&mut decoder, &mut states[1]);
            *third = meanings.take(&mut decoder, &mut states[2]);
            *fourth = meanings.take(&mut decoder, &mut states[3]);
        }
        for number in tail {
            *number = meanings.take(&mut decoder, &mut states[0]);
        }
        decoder.finish(&{ states })
    }
}
