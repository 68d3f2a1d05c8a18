//! UTF-16: the text model sees each code unit as one or two bytes, and serves both halves of the next.

use super::Text;
use crate::hash::hash;
use crate::models::{Contexts, Model, View};

#[derive(Default)]
pub struct WideText {
    text: Text,
    is_big_endian: bool,
    /// The first byte of a code unit whose second is next.
    first: Option<u8>,
}

impl Model for WideText {
    fn start(&mut self, byte_order: u32) {
        (self.is_big_endian, self.first) = (byte_order != 0, None);
    }

    fn contexts(&self, view: &View) -> Contexts {
        let Contexts { hashes, sets } = self.text.contexts(view);
        let hashes = self.first.map_or(hashes, |first| hashes.map(|context| hash([context, first.into()])));
        Contexts { hashes, sets: [u8::from(self.first.is_some()) << 6 | sets[0] & 63, sets[1]] }
    }

    fn observe(&mut self, byte: u8) {
        let Some(first) = self.first.take() else { return self.first = Some(byte) };
        let unit = u16::from_be_bytes(if self.is_big_endian { [first, byte] } else { [byte, first] });
        if unit < 0x80 {
            self.text.observe(unit as u8);
        } else {
            self.text.observe(0x80 | (unit >> 7) as u8);
            self.text.observe(0x80 | unit as u8);
        }
    }
}
