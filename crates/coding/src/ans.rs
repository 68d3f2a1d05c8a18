//! Range asymmetric numeral systems (rANS) with fixed shares, for data that must go at the speed of a disk.
//!
//! Several [`State`]s take turns over one stream of 32-bit words, so that a processor works on all at once.
//! A *step* codes a symbol, up to [`MAX_PLAIN_BITS`] plain bits, or both. The encoder takes the steps last
//! first. `spec/methods/weights.md` defines the arithmetic.

use std::hint::select_unpredictable;

use cinch_codec::DecodeError;

/// The shares of an alphabet add up to `1 << PRECISION`.
pub const PRECISION: u32 = 14;
/// What the shares of an alphabet add up to.
pub const TOTAL: u32 = 1 << PRECISION;
/// The most plain bits in one step.
pub const MAX_PLAIN_BITS: u32 = 16;
/// Between steps, a state is at least this, and below `1 << STATE_BITS`.
const MIN_STATE: u64 = 1 << 31;
const STATE_BITS: u32 = 63;
const WORD_LEN: usize = 4;

/// Shares of [`TOTAL`] in proportion to `counts`, none of them empty. There are from 1 to 256 counts.
pub fn shares(counts: &[u32]) -> Vec<u32> {
    let sum: u64 = counts.iter().copied().map(u64::from).sum();
    let scaled = |count: u32| (u64::from(count) * u64::from(TOTAL) + sum / 2) / sum.max(1);
    let mut sizes: Vec<u32> = counts.iter().map(|&count| scaled(count).max(1) as u32).collect();
    // Rounding leaves the sum a little off. The largest shares feel the correction least.
    let mut by_size: Vec<usize> = (0..sizes.len()).collect();
    by_size.sort_by_key(|&symbol| TOTAL - sizes[symbol]);
    let mut excess = sizes.iter().sum::<u32>() as i32 - TOTAL as i32;
    for &symbol in by_size.iter().cycle() {
        if excess == 0 {
            break;
        }
        let size = sizes[symbol] as i32;
        let taken = excess.min((size + 62) / 64);
        sizes[symbol] = (size - taken) as u32;
        excess -= taken;
    }
    sizes
}

/// A symbol's share, in the form that lets an encoder divide by multiplying.
#[derive(Clone, Copy, Debug, Default)]
pub struct Divisor {
    reciprocal: u64,
    shift: u32,
    start: u32,
    size: u32,
}

impl Divisor {
    /// For the symbol that owns `start..start + size` of `0..TOTAL`.
    pub fn new(start: u32, size: u32) -> Self {
        let shift = size.next_power_of_two().ilog2();
        let reciprocal = (1u128 << (STATE_BITS + shift)).div_ceil(size.into()) as u64;
        Self { reciprocal, shift, start, size }
    }
}

/// The state of one lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct State(u64);

impl State {
    /// Where an encoder starts, and so where a decoder ends.
    pub const INITIAL: Self = Self(MIN_STATE);

    /// Where in `0..TOTAL` the decoder's next symbol lies.
    #[inline(always)]
    pub fn slot(self) -> usize {
        (self.0 % u64::from(TOTAL)) as usize
    }

    /// Moves the decoder past the symbol that owns `start..start + size`, which holds [`Self::slot`].
    /// [`Decoder::take`] ends the step.
    #[inline(always)]
    pub fn consume(&mut self, start: u32, size: u32) {
        let within = self.slot() as u64 - u64::from(start);
        self.0 = u64::from(size) * (self.0 >> PRECISION) + within;
    }
}

/// Writes words from the end of a buffer towards its start.
#[derive(Debug)]
pub struct Encoder<'a> {
    words: &'a mut [[u8; WORD_LEN]],
    /// The last word that is still free.
    free: usize,
}

impl<'a> Encoder<'a> {
    /// The length of a buffer that is enough for `bits` bits, with [`PRECISION`] counted for each symbol.
    pub fn buffer_len(bits: usize) -> usize {
        // A step can waste a sliver of a bit.
        (bits + bits / 16) / 8 + 4 * WORD_LEN
    }

    /// Starts on a buffer of [`Self::buffer_len`].
    pub fn new(buffer: &'a mut [u8]) -> Self {
        let (words, _) = buffer.as_chunks_mut();
        Self { free: words.len() - 1, words }
    }

    /// A step of a symbol and then `plain`, which must fit in `bits` bits.
    #[inline(always)]
    pub fn put_symbol(&mut self, state: &mut State, symbol: &Divisor, plain: u64, bits: u32) {
        self.make_room(state, u64::from(symbol.size) << (STATE_BITS - PRECISION - bits));
        let value = state.0 << bits | plain;
        let quotient =
            ((u128::from(value << 1) * u128::from(symbol.reciprocal)) >> 64) as u64 >> symbol.shift;
        state.0 = value + u64::from(symbol.start) + quotient * u64::from(TOTAL - symbol.size);
    }

    /// A step of `plain` alone, which must fit in `bits` bits.
    #[inline(always)]
    pub fn put_plain(&mut self, state: &mut State, plain: u64, bits: u32) {
        self.make_room(state, 1 << (STATE_BITS - bits));
        state.0 = state.0 << bits | plain;
    }

    #[inline(always)]
    fn make_room(&mut self, state: &mut State, limit: u64) {
        let is_full = state.0 >= limit;
        // Always writing is quicker than a branch that cannot be foreseen.
        self.words[self.free] = (state.0 as u32).to_le_bytes();
        self.free -= usize::from(is_full);
        state.0 = select_unpredictable(is_full, state.0 >> 32, state.0);
    }

    /// Appends the stream to `out`: the `states`, then the words.
    pub fn finish(self, states: &[State], out: &mut Vec<u8>) {
        out.extend(states.iter().flat_map(|state| state.0.to_le_bytes()));
        out.extend_from_slice(self.words[self.free + 1..].as_flattened());
    }
}

/// Follows an [`Encoder`]. Past the end it reads zeros: [`finish`](Self::finish) tells.
#[derive(Clone, Debug)]
pub struct Decoder<'a> {
    data: &'a [u8],
    words_read: usize,
}

impl<'a> Decoder<'a> {
    /// Starts on a stream of `LANES` states, which other data may follow.
    pub fn new<const LANES: usize>(data: &'a [u8]) -> Result<(Self, [State; LANES]), DecodeError> {
        let (states, _) = data.as_chunks();
        let states: &[_; LANES] = states.first_chunk().ok_or(DecodeError::Truncated)?;
        let states = states.map(|bytes| State(u64::from_le_bytes(bytes)));
        if states.iter().any(|state| !(MIN_STATE..1 << STATE_BITS).contains(&state.0)) {
            return Err(DecodeError::Corrupt("a state is out of range"));
        }
        Ok((Self { data, words_read: 2 * LANES }, states))
    }

    /// Ends a step, and returns its `bits` plain bits.
    #[inline(always)]
    pub fn take(&mut self, state: &mut State, bits: u32) -> u64 {
        let plain = state.0 & ((1 << bits) - 1);
        let rest = state.0 >> bits;
        let word = self.data.as_chunks().0.get(self.words_read).map_or(0, |&word| u32::from_le_bytes(word));
        let is_low = rest < MIN_STATE;
        state.0 = select_unpredictable(is_low, rest << 32 | u64::from(word), rest);
        self.words_read += usize::from(is_low);
        plain
    }

    /// Checks that the `states` are back where an encoder starts, and returns the length of the stream.
    pub fn finish(self, states: &[State]) -> Result<usize, DecodeError> {
        let len = self.words_read * WORD_LEN;
        if len > self.data.len() {
            return Err(DecodeError::Truncated);
        }
        if states.iter().any(|&state| state != State::INITIAL) {
            return Err(DecodeError::Corrupt("a state does not end as it must"));
        }
        Ok(len)
    }
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use super::*;

    #[test]
    fn shares_fill_the_total_and_leave_no_symbol_out() {
        assert_eq!(shares(&[7]), [16_384]);
        assert_eq!(shares(&[10, 30]), [4096, 12_288]);
        let lopsided = [[u32::MAX].as_slice(), &[1; 255]].concat();
        assert_eq!(shares(&lopsided), [[16_384 - 255].as_slice(), &[1; 255]].concat());
    }

    #[test]
    fn symbols_cost_their_entropy_and_plain_bits_their_number() {
        let owners = [(0, 1), (1, 4095), (4096, 12_288)];
        let mut rng = Rng::new(1);
        let symbol_at = |step: usize| if step == 5 { 0 } else { 1 + usize::from(!step.is_multiple_of(4)) };
        let steps: Vec<_> = (0..80_000).map(|step| (symbol_at(step), rng.next_u64() >> 48)).collect();

        let mut buffer = vec![0; Encoder::buffer_len(steps.len() * 30)];
        let mut encoder = Encoder::new(&mut buffer);
        let mut state = State::INITIAL;
        for &(symbol, plain) in steps.iter().rev() {
            let (start, size) = owners[symbol];
            encoder.put_symbol(&mut state, &Divisor::new(start, size), plain, 16);
        }
        let mut stream = Vec::new();
        encoder.finish(&[state], &mut stream);
        // H(1/4) is 0.8113 bits.
        assert!((168_112..168_150).contains(&stream.len()), "{}", stream.len());

        let (mut decoder, [mut state]) = Decoder::new(&stream).unwrap();
        for &(symbol, plain) in &steps {
            let (start, size) = owners[symbol];
            assert!((start..start + size).contains(&(state.slot() as u32)));
            state.consume(start, size);
            assert_eq!(decoder.take(&mut state, 16), plain);
        }
        assert_eq!(decoder.finish(&[state]), Ok(stream.len()));
    }
}
