//! `v42bis`: the compression of ITU-T V.42 bis modems, with 4,096 codewords and strings of up to 250 bytes.
//!
//! In transparent mode bytes go as they are, and an escape byte brings in commands. In compressed mode
//! strings go as codewords. Both ends cut the data into strings and learn from them in either mode.

use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Cost, DecodeError};
use cinch_coding::bits::{BitReader, BitWriter};

use super::table::UNKNOWN_CODE;
use super::{Code, Dictionary, Layout};
use crate::method::{Method, check_end};

pub(crate) const METHOD: Method = Method {
    id: 25,
    name: "v42bis",
    summary: "LZW as in modems: passes what it cannot shrink",
    cost: Cost::new(25, 40).with_memory(0, 256 << 10),
    encode,
    decode,
    specimens,
};

/// Codewords 0 to 2 are for control and the single bytes follow, where the dictionary has them first.
const CONTROL_CODES: Code = 3;
const LAYOUT: Layout = Layout::new(256, CONTROL_CODES as usize, 1 << MAX_WIDTH);
const FIRST_LEARNED: Code = LAYOUT.first_free() as Code;
const MIN_WIDTH: u32 = 9;
const MAX_WIDTH: u32 = 12;
const MAX_STRING_LEN: usize = 250;

/// Control codewords: enter transparent mode, flush (which a block never needs), and widen by a bit.
const ETM: Code = 0;
const FLUSH: Code = 1;
const STEPUP: Code = 2;
/// Commands after an escape byte: enter compressed mode, and "that was data".
const ECM: u8 = 0;
const EID: u8 = 1;
/// The escape byte moves on by this whenever the data holds it, so that no run of one value doubles.
const ESCAPE_STEP: u8 = 51;

/// The other mode must lead by this many bits, which is about what going there and back costs.
const SWITCH_BITS: i32 = 32;
/// The encoder waits for at most this many strings to see which mode suits them.
const MAX_UNDECIDED: usize = 256;

fn encode(data: &[u8]) -> Vec<u8> {
    let (mut matcher, mut line) = (Matcher::new(), Line::new());
    let mut writer = BitWriter::new(Vec::with_capacity(data.len()));
    // Strings held back while the other mode would serve them better, and by how many bits.
    let (mut undecided, mut lead) = (Vec::new(), 0);
    let mut start = 0;
    for end in 0..=data.len() {
        let finished = data.get(end).map_or(matcher.current, |&byte| matcher.push(byte));
        let Some(code) = finished else { continue };
        let string = &data[std::mem::replace(&mut start, end)..end];
        undecided.push((code, string));
        let saving = 8 * string.len() as i32 - line.width as i32;
        lead += if line.is_compressed { -saving } else { saving };
        if lead > SWITCH_BITS {
            line.switch_mode(&mut writer);
        }
        if !(1..=SWITCH_BITS).contains(&lead) || undecided.len() == MAX_UNDECIDED || end == data.len() {
            undecided.drain(..).for_each(|(code, string)| line.send(code, string, &mut writer));
            lead = 0;
        }
    }
    writer.finish()
}

fn decode(data: &[u8], len: usize) -> Result<Vec<u8>, DecodeError> {
    let (mut matcher, mut line, mut reader) = (Matcher::new(), Line::new(), BitReader::new(data));
    let mut out = Vec::with_capacity(len + MAX_STRING_LEN);
    while out.len() < len {
        let start = out.len();
        if line.is_compressed {
            match reader.take(line.width) as Code {
                ETM => {
                    reader.align();
                    (line.is_compressed, matcher.is_closed) = (false, true);
                }
                STEPUP if line.width < MAX_WIDTH => line.width += 1,
                FLUSH | STEPUP => return Err(DecodeError::Corrupt("a control codeword is out of place")),
                codeword @ CONTROL_CODES..FIRST_LEARNED => {
                    matcher.accept(codeword - CONTROL_CODES, &mut out)?
                }
                codeword => matcher.accept(codeword, &mut out)?,
            }
        } else {
            let byte = reader.take(8) as u8;
            match (byte == line.escape).then(|| reader.take(8) as u8) {
                Some(ECM) => line.is_compressed = true,
                Some(EID) | None => {
                    matcher.push(byte);
                    out.push(byte);
                }
                Some(_) => return Err(DecodeError::Corrupt("an escape byte is followed by no command")),
            }
        }
        out[start..].iter().for_each(|&byte| _ = line.passes_escape(byte));
        reader.check()?;
    }
    check_end(&reader, data).map(|()| out)
}

/// How strings are being sent.
struct Line {
    is_compressed: bool,
    width: u32,
    escape: u8,
}

impl Line {
    fn new() -> Self {
        Self { is_compressed: false, width: MIN_WIDTH, escape: 0 }
    }

    /// Whether `byte` of the data is the escape byte, which then moves on.
    fn passes_escape(&mut self, byte: u8) -> bool {
        let is_escape = byte == self.escape;
        if is_escape {
            self.escape = byte.wrapping_add(ESCAPE_STEP);
        }
        is_escape
    }

    fn switch_mode(&mut self, writer: &mut BitWriter) {
        if self.is_compressed {
            writer.put(ETM.into(), self.width);
            writer.align();
        } else {
            writer.put(self.escape.into(), 8);
            writer.put(ECM.into(), 8);
        }
        self.is_compressed = !self.is_compressed;
    }

    fn send(&mut self, code: Code, string: &[u8], writer: &mut BitWriter) {
        if self.is_compressed {
            let codeword = u32::from(if code < 256 { code + CONTROL_CODES } else { code });
            while codeword >> self.width != 0 {
                writer.put(STEPUP.into(), self.width);
                self.width += 1;
            }
            writer.put(codeword, self.width);
            string.iter().for_each(|&byte| _ = self.passes_escape(byte));
        } else {
            for &byte in string {
                writer.put(byte.into(), 8);
                if self.passes_escape(byte) {
                    writer.put(EID.into(), 8);
                }
            }
        }
    }
}

/// Cuts data into strings, and learns each with the byte after it.
struct Matcher {
    dictionary: Dictionary,
    /// How many strings have each code as their prefix.
    children: Vec<u16>,
    /// The code for the next string to be learned. Whatever it stood for before is forgotten.
    vacant: Code,
    /// The string just learned. It may not be matched yet, as a decoder is a step behind.
    newest: Option<Code>,
    /// The string matched so far.
    current: Option<Code>,
    current_len: usize,
    /// Whether that string has been sent as a codeword, and so cannot grow.
    is_closed: bool,
}

impl Matcher {
    fn new() -> Self {
        Self {
            dictionary: Dictionary::new(LAYOUT),
            children: vec![0; LAYOUT.capacity()],
            vacant: FIRST_LEARNED,
            newest: None,
            current: None,
            current_len: 0,
            is_closed: false,
        }
    }

    /// Extends the current string by `byte`, or starts another and returns the one that has ended.
    #[inline]
    fn push(&mut self, byte: u8) -> Option<Code> {
        let longer = self.current.and_then(|current| self.find(current, byte));
        if longer.is_some() && longer != self.newest && !self.is_closed {
            (self.current, self.current_len) = (longer, self.current_len + 1);
            return None;
        }
        self.learn(byte);
        (self.current_len, self.is_closed) = (1, false);
        self.current.replace(byte.into())
    }

    /// Appends the string of `code` to `out`, and makes it the current one.
    #[inline]
    fn accept(&mut self, code: Code, out: &mut Vec<u8>) -> Result<(), DecodeError> {
        if usize::from(code) >= self.dictionary.next_code() || code == self.vacant {
            return Err(UNKNOWN_CODE);
        }
        let (start, mut first) = (out.len(), code);
        while let Some((prefix, byte)) = self.dictionary.split(first) {
            out.push(byte);
            first = prefix;
        }
        out.push(first as u8);
        out[start..].reverse();
        self.learn(first as u8);
        (self.current, self.current_len) = (Some(code), out.len() - start);
        // The encoder learned first, and so could not have matched a string that this has made it forget.
        if code == self.vacant { Err(UNKNOWN_CODE) } else { Ok(()) }
    }

    #[inline]
    fn find(&self, prefix: Code, byte: u8) -> Option<Code> {
        self.dictionary.find(prefix, byte).filter(|&code| code != self.vacant)
    }

    /// Learns the current string followed by `byte`, and frees the next code that is no string's prefix.
    #[inline]
    fn learn(&mut self, byte: u8) {
        let is_new = |&prefix: &Code| self.current_len < MAX_STRING_LEN && self.find(prefix, byte).is_none();
        let Some(prefix) = self.current.filter(is_new) else {
            self.newest = None;
            return;
        };
        self.dictionary.define(self.vacant, prefix, byte);
        self.children[usize::from(prefix)] += 1;
        self.newest = Some(self.vacant);
        loop {
            let is_last = usize::from(self.vacant) + 1 == LAYOUT.capacity();
            self.vacant = if is_last { FIRST_LEARNED } else { self.vacant + 1 };
            if self.children[usize::from(self.vacant)] == 0 {
                break;
            }
        }
        if self.dictionary.is_full()
            && let Some((prefix, _)) = self.dictionary.split(self.vacant)
        {
            self.children[usize::from(prefix)] -= 1;
        }
    }
}

/// Both modes by turns, with enough noise to use codes again; and a run that reaches the longest string.
fn specimens() -> Vec<Vec<u8>> {
    let noise = |len| Rng::new(len as u64).bytes(len);
    vec![[prose(1500), noise(4000), prose(2500), noise(300)].concat(), vec![0; 66_000]]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_escape_byte_moves_by_51_on_each_use() {
        let coded = [0, EID, 0, 51, EID, 7, 102, EID, 51];
        assert_eq!(encode(&[0, 0, 51, 7, 102, 51]), coded);
        assert_eq!(decode(&coded, 6).unwrap(), [0, 0, 51, 7, 102, 51]);
    }

    #[test]
    fn strings_learned_in_transparent_mode_serve_in_compressed_mode() {
        let mut writer = BitWriter::new(b"abc\0\0".to_vec());
        // "ab" and "bc" were learned as 259 and 260. The zero byte moves the escape in this mode too.
        [260, 259, 3, ETM].into_iter().for_each(|codeword| writer.put(codeword.into(), 9));
        let coded = [writer.finish(), vec![0, 51, EID]].concat();
        assert_eq!(decode(&coded, 10).unwrap(), b"abcbcab\0\x003");
    }

    #[test]
    fn noise_passes_almost_unchanged_between_stretches_of_text() {
        let (text, noise) = (prose(20_000), Rng::new(1).bytes(50_000));
        let text_len = encode(&text).len();
        assert!(text_len < text.len() / 2);
        // One byte of noise in 256 is the escape.
        assert!(encode(&[&text[..], &noise, &text].concat()).len() < 50_250 + text_len * 9 / 4);
    }

    #[test]
    fn a_string_cannot_be_used_before_the_decoder_knows_it() {
        let mut writer = BitWriter::new(b"a\0\0".to_vec());
        writer.put(259, 9);
        assert_eq!(decode(&writer.finish(), 3), Err(UNKNOWN_CODE));
    }
}
