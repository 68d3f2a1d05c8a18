//! `lzw-lru`: `lzw`, but a full dictionary gives the code of its least recently used string to the new one.
//!
//! Using a string uses all of its prefixes after it. The oldest string is then never the prefix of another,
//! and can go without harm.

use cinch_codec::{Cost, DecodeError};
use cinch_coding::bits::{BitReader, BitWriter};

use super::frozen::{CODE_BITS, LAYOUT, specimens};
use super::{Code, Dictionary, Table};
use crate::method::{Method, check_end};

pub(crate) const METHOD: Method = Method {
    id: 24,
    name: "lzw-lru",
    summary: "LZW that replaces its least recently used string",
    cost: Cost::new(45, 65).with_memory(0, 256 << 10),
    encode,
    decode,
    specimens,
};

fn encode(mut data: &[u8]) -> Vec<u8> {
    let (mut dictionary, mut recency) = (Dictionary::new(LAYOUT), Recency::new());
    let mut writer = BitWriter::new(Vec::with_capacity(data.len()));
    while let Some(code) = dictionary.take_longest(&mut data) {
        writer.put(code.into(), CODE_BITS);
        if let (Some(claimed), Some(&byte)) = (recency.use_and_claim(code), data.first()) {
            dictionary.define(claimed, code, byte);
        }
    }
    writer.finish()
}

fn decode(data: &[u8], len: usize) -> Result<Vec<u8>, DecodeError> {
    let (mut table, mut recency) = (Table::new(LAYOUT), Recency::new());
    let (mut reader, mut out, mut claimed) = (BitReader::new(data), table.output_buffer(len), None);
    while out.len() < len {
        let code = reader.take(CODE_BITS) as Code;
        table.decode_defining(code, claimed, &mut out)?;
        claimed = recency.use_and_claim(code);
    }
    check_end(&reader, data).map(|()| out)
}

/// The learned strings in a ring, from the oldest to the newest.
struct Recency {
    links: Vec<Link>,
}

#[derive(Clone, Copy, Default)]
struct Link {
    older: Code,
    newer: Code,
    prefix: Code,
}

impl Recency {
    /// Closes the ring. Single bytes are never replaced, so the link of one is free for this.
    const END: Code = 0;

    fn new() -> Self {
        Self { links: vec![Link::default(); LAYOUT.first_free()] }
    }

    /// Marks `code` as used, and picks the code for the string that extends it by a byte. There is none
    /// if the whole dictionary is `code` and its prefixes.
    #[inline]
    fn use_and_claim(&mut self, code: Code) -> Option<Code> {
        let is_learned = |code: Code| usize::from(code) >= LAYOUT.first_free();
        let mut used = code;
        while is_learned(used) {
            self.unlink(used);
            self.link_before(used, Self::END);
            used = self.link(used).prefix;
        }
        let claimed = if self.links.len() < LAYOUT.capacity() {
            self.links.push(Link::default());
            (self.links.len() - 1) as Code
        } else {
            let oldest = Some(self.link(Self::END).newer).filter(|&oldest| oldest != code)?;
            self.unlink(oldest);
            oldest
        };
        self.link(claimed).prefix = code;
        self.link_before(claimed, if is_learned(code) { code } else { Self::END });
        Some(claimed)
    }

    fn link(&mut self, code: Code) -> &mut Link {
        &mut self.links[usize::from(code)]
    }

    fn unlink(&mut self, code: Code) {
        let Link { older, newer, .. } = *self.link(code);
        self.link(older).newer = newer;
        self.link(newer).older = older;
    }

    fn link_before(&mut self, code: Code, newer: Code) {
        let older = std::mem::replace(&mut self.link(newer).older, code);
        self.link(older).newer = code;
        let link = self.link(code);
        (link.older, link.newer) = (older, newer);
    }
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::{Rng, prose};

    use super::*;
    use crate::lzw::frozen;

    #[test]
    fn it_is_lzw_until_the_dictionary_fills() {
        assert_eq!(encode(&prose(9000)), (frozen::METHOD.encode)(&prose(9000)));
    }

    #[test]
    fn the_string_unused_for_longest_is_replaced_first() {
        let mut recency = Recency::new();
        (256..4095).for_each(|code| assert_eq!(recency.use_and_claim(0), Some(code)));
        assert_eq!(recency.use_and_claim(257), Some(4095));
        assert_eq!([0; 3].map(|code| recency.use_and_claim(code)), [Some(256), Some(258), Some(259)]);
    }

    #[test]
    fn it_recovers_from_a_dictionary_full_of_noise() {
        let data = [Rng::new(1).bytes(6000), prose(60_000)].concat();
        assert!(encode(&data).len() * 2 < (frozen::METHOD.encode)(&data).len());
    }

    #[test]
    fn a_dictionary_that_is_one_long_string_loses_none_of_it() {
        let data = [vec![0; 3843 * 3844 / 2], prose(1000)].concat();
        assert!(decode(&encode(&data), data.len()).unwrap() == data);
    }
}
