//! An LZX encoder that tries every feature of the format, and does not try to compress well.

use std::collections::HashMap;

/// The length of a frame's content.
pub const FRAME_LEN: usize = 32 << 10;
/// The size that calls are translated for, which is the one that Microsoft's encoder uses.
const TRANSLATION_SIZE: i32 = 12_000_000;

/// A kind of block, by its number in the stream.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Distances' footers are plain bits.
    Verbatim = 1,
    /// Their lowest three have a code.
    Aligned = 2,
    /// Plain bytes.
    Uncompressed = 3,
}

/// A main symbol, and what follows it.
struct Token {
    main: usize,
    length: Option<usize>,
    /// Its value and its count of bits.
    footer: (u32, u32),
    content_len: usize,
}

struct Encoder<'a> {
    content: &'a [u8],
    position: usize,
    /// The least of each slot's distances, plus 2, and last the window's length.
    bases: Vec<usize>,
    recent: [usize; 3],
    latest: HashMap<&'a [u8], usize>,
    main_lens: Vec<u8>,
    length_lens: Vec<u8>,
    frames: Vec<Vec<u8>>,
    data: Vec<u8>,
    word: u16,
    bit_count: u32,
}

/// The frames of `content`, in blocks of these kinds and lengths by turns.
pub fn frames(content: &[u8], window_bits: u8, blocks: &[(Kind, usize)]) -> Vec<Vec<u8>> {
    let mut bases = vec![0, 1, 2, 3, 4];
    while bases[bases.len() - 1] < 1 << window_bits {
        let slot = bases.len() - 1;
        bases.push(bases[slot] + (1 << (slot / 2 - 1).min(17)));
    }
    let mut encoder = Encoder {
        content: &with_absolute_calls(content),
        position: 0,
        main_lens: vec![0; 256 + 8 * (bases.len() - 1)],
        length_lens: vec![0; 249],
        bases,
        recent: [1; 3],
        latest: HashMap::new(),
        frames: Vec::new(),
        data: Vec::new(),
        word: 0,
        bit_count: 0,
    };
    encoder.put(1, 1);
    encoder.put(TRANSLATION_SIZE as u32, 32);
    for &(kind, len) in blocks.iter().cycle() {
        match len.min(content.len() - encoder.position) {
            0 => break,
            len => encoder.block(kind, len),
        }
    }
    encoder.frames
}

fn with_absolute_calls(content: &[u8]) -> Vec<u8> {
    let mut content = content.to_vec();
    for (number, frame) in content.chunks_mut(FRAME_LEN).enumerate() {
        let mut at = 0;
        while at + 10 < frame.len() {
            if frame[at] == 0xE8 {
                let position = (number * FRAME_LEN + at) as i64;
                let size = i64::from(TRANSLATION_SIZE);
                let relative =
                    i64::from(i32::from_le_bytes(std::array::from_fn(|byte| frame[at + 1 + byte])));
                let stored = match position + relative {
                    target if (0..size).contains(&target) => target,
                    target if (size..size + position).contains(&target) => relative - size,
                    _ => relative,
                };
                frame[at + 1..at + 5].copy_from_slice(&(stored as i32).to_le_bytes());
                at += 4;
            }
            at += 1;
        }
    }
    content
}

impl Encoder<'_> {
    fn block(&mut self, kind: Kind, len: usize) {
        self.put(kind as u32, 3);
        self.put(len as u32, 24);
        if kind == Kind::Uncompressed {
            return self.uncompressed_block(len);
        }
        let tokens = self.tokens(len);
        let aligned_lens = [2, 2, 3, 3, 4, 4, 4, 4];
        if kind == Kind::Aligned {
            aligned_lens.iter().for_each(|&len| self.put(len.into(), 3));
        }
        let main_lens = code_lens(self.main_lens.len(), tokens.iter().map(|token| token.main));
        let length_lens = code_lens(249, tokens.iter().filter_map(|token| token.length));
        let old_main_lens = std::mem::replace(&mut self.main_lens, main_lens.clone());
        let old_length_lens = std::mem::replace(&mut self.length_lens, length_lens.clone());
        self.put_changes(&old_main_lens[..256], &main_lens[..256]);
        self.put_changes(&old_main_lens[256..], &main_lens[256..]);
        self.put_changes(&old_length_lens, &length_lens);
        let [main, length, aligned] = [&main_lens[..], &length_lens, &aligned_lens].map(codes);
        for token in tokens {
            self.put_code(main[token.main]);
            token.length.into_iter().for_each(|symbol| self.put_code(length[symbol]));
            match token.footer {
                (footer, bits @ 3..) if kind == Kind::Aligned => {
                    self.put(footer >> 3, bits - 3);
                    self.put_code(aligned[footer as usize % 8]);
                }
                footer => self.put_code(footer),
            }
            self.advance(token.content_len);
        }
    }

    fn uncompressed_block(&mut self, len: usize) {
        self.put(0, 16 - self.bit_count);
        self.data.extend(self.recent.iter().flat_map(|&distance| (distance as u32).to_le_bytes()));
        for count in 1..=len {
            self.data.push(self.content[self.position]);
            if count == len && len % 2 == 1 {
                self.data.push(0);
            }
            self.advance(1);
        }
    }

    /// Takes the longest match at a recent distance, or where the next three bytes last were.
    fn tokens(&mut self, len: usize) -> Vec<Token> {
        let content = self.content;
        let max_distance = self.bases[self.bases.len() - 1] - 3;
        let mut tokens = Vec::new();
        let mut at = self.position;
        while at < self.position + len {
            let end = (self.position + len).min((at + 1).next_multiple_of(FRAME_LEN)).min(at + 257);
            let earlier = content.get(at..at + 3).and_then(|key| self.latest.insert(key, at));
            let distances = earlier.map(|earlier| at - earlier).into_iter().chain(self.recent);
            let len_at = |distance| (at..end).take_while(|&at| content[at] == content[at - distance]).count();
            let best =
                distances.filter(|&distance| distance <= at.min(max_distance)).max_by_key(|&it| len_at(it));
            let token = match best.map(|distance| (distance, len_at(distance))) {
                Some((distance, len @ 2..)) => self.match_token(distance, len),
                _ => Token { main: content[at].into(), length: None, footer: (0, 0), content_len: 1 },
            };
            at += token.content_len;
            tokens.push(token);
        }
        tokens
    }

    fn match_token(&mut self, distance: usize, len: usize) -> Token {
        let offset = match self.recent.iter().position(|&recent| recent == distance) {
            Some(place) => {
                self.recent.swap(0, place);
                place
            }
            None => {
                self.recent = [distance, self.recent[0], self.recent[1]];
                distance + 2
            }
        };
        let slot = self.bases.partition_point(|&base| base <= offset) - 1;
        let footer = ((offset - self.bases[slot]) as u32, (self.bases[slot + 1] - self.bases[slot]).ilog2());
        Token {
            main: 256 + 8 * slot + (len - 2).min(7),
            length: len.checked_sub(9),
            footer,
            content_len: len,
        }
    }

    fn put_changes(&mut self, old: &[u8], new: &[u8]) {
        let pretree_lens = [[4; 12].as_slice(), &[5; 8]].concat();
        pretree_lens.iter().for_each(|&len| self.put(len.into(), 4));
        let pretree = codes(&pretree_lens);
        let mut at = 0;
        while at < new.len() {
            let change = pretree[usize::from((old[at] + 17 - new[at]) % 17)];
            let run_len = new[at..].iter().take_while(|&&len| len == new[at]).count() as u32;
            let (count, fields) = match (new[at], run_len) {
                (0, 20..) => (run_len.min(51), vec![pretree[18], (run_len.min(51) - 20, 5)]),
                (0, 4..) => (run_len, vec![pretree[17], (run_len - 4, 4)]),
                (_, 4..) => (run_len.min(5), vec![pretree[19], (run_len.min(5) - 4, 1), change]),
                _ => (1, vec![change]),
            };
            fields.into_iter().for_each(|field| self.put_code(field));
            at += count as usize;
        }
    }

    fn advance(&mut self, len: usize) {
        self.position += len;
        if self.position.is_multiple_of(FRAME_LEN) || self.position == self.content.len() {
            self.put(0, (16 - self.bit_count) % 16);
            self.frames.push(std::mem::take(&mut self.data));
        }
    }

    fn put_code(&mut self, (value, bits): (u32, u32)) {
        self.put(value, bits);
    }

    fn put(&mut self, value: u32, bits: u32) {
        for bit in (0..bits).rev() {
            self.word = self.word << 1 | (value >> bit & 1) as u16;
            self.bit_count = (self.bit_count + 1) % 16;
            if self.bit_count == 0 {
                self.data.extend(self.word.to_le_bytes());
            }
        }
    }
}

/// Huffman's lengths for `symbols`. Counts are halved until no length passes 16.
fn code_lens(alphabet_len: usize, symbols: impl Iterator<Item = usize>) -> Vec<u8> {
    // A code must have two symbols at least.
    let mut counts = vec![0usize; alphabet_len];
    symbols.chain([0, 1]).for_each(|symbol| counts[symbol] += 1);
    loop {
        let mut lens = vec![0; alphabet_len];
        let used = (0..alphabet_len).filter(|&symbol| counts[symbol] > 0);
        let mut trees =
            std::collections::BTreeSet::from_iter(used.map(|symbol| (counts[symbol], vec![symbol])));
        while let (Some(first), Some(second)) = (trees.pop_first(), trees.pop_first()) {
            let leaves = [first.1, second.1].concat();
            leaves.iter().for_each(|&symbol| lens[symbol] += 1);
            trees.insert((first.0 + second.0, leaves));
        }
        if lens.iter().all(|&len| len <= 16) {
            return lens;
        }
        counts.iter_mut().for_each(|count| *count = count.div_ceil(2));
    }
}

/// Each symbol's canonical code, and its length.
fn codes(lens: &[u8]) -> Vec<(u32, u32)> {
    let mut codes = vec![(0, 0); lens.len()];
    let mut next = 0;
    for len in 1..=16 {
        next *= 2;
        for symbol in (0..lens.len()).filter(|&symbol| lens[symbol] == len) {
            codes[symbol] = (next, len.into());
            next += 1;
        }
    }
    codes
}
