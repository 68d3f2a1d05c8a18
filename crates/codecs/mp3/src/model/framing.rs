//! What belongs to a frame as a whole: its header, and where its granules start.

use cinch_coding::paired::Coder;

use super::fields::{Field, FieldCoder, hash};
use crate::syntax::{Frame, Header};

const SYNC: u32 = 0xFFE0_0000;
/// The bits of a header that seldom change: all but the bitrate, the padding and the stereo mode.
const FORMAT_MASK: u32 = 0x001F_0D0F;
const JUNK_LEN_BITS: u32 = 12;

/// What comes next in a stream.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Item {
    /// A frame that is taken apart.
    Frame,
    /// A frame that is not.
    Opaque,
    /// Bytes that are in no frame.
    Junk,
}

impl Item {
    pub const MAX_JUNK_LEN: usize = 1 << JUNK_LEN_BITS;
}

/// What the frames so far were like. Histories have the latest in their lowest bits.
#[derive(Default)]
pub struct Framing {
    item: u32,
    format: u32,
    bitrates: u32,
    paddings: u32,
    stereo_modes: u32,
    free_len: u32,
    begin_kinds: u32,
    /// The last `main_data_begin` that was spelt out. It is usually the most that the encoder allows.
    begin: u32,
    private_bits: u32,
}

pub fn code_junk_len(fields: &mut FieldCoder<impl Coder>, len: usize) -> usize {
    1 + fields.bits(Field::JunkLen, &[0], len as u32 - 1, JUNK_LEN_BITS) as usize
}

impl Framing {
    #[inline(always)]
    pub fn code_item(&mut self, fields: &mut FieldCoder<impl Coder>, item: Item) -> Item {
        self.item = fields.count(Field::Item, &[self.item], item as u32).min(2);
        [Item::Frame, Item::Opaque, Item::Junk][self.item as usize]
    }

    #[inline(always)]
    pub fn code_header(
        &mut self,
        fields: &mut FieldCoder<impl Coder>,
        header: Header,
        len: usize,
    ) -> Option<(Header, usize)> {
        let word = header.word();
        if fields.flag(Field::Format, &[0], word & FORMAT_MASK != self.format) {
            self.format = fields.coder.code_plain(word, 21) & FORMAT_MASK;
        }
        let contexts = [0xF, 0xFF, 0xFFFF].map(|mask| self.bitrates & mask);
        let bitrate = fields.bits(Field::Bitrate, &contexts, word >> 12 & 15, 4);
        let contexts = [0xF, 0xFFF, u32::MAX].map(|mask| hash([bitrate, self.paddings & mask]));
        let padding = fields.bits(Field::Padding, &contexts, word >> 9 & 1, 1);
        let contexts = [0xF, 0xFFF, u32::MAX].map(|mask| self.stereo_modes & mask);
        let stereo_mode = fields.bits(Field::Stereo, &contexts, word >> 4 & 15, 4);
        self.bitrates = self.bitrates << 4 | bitrate;
        self.paddings = self.paddings << 1 | padding;
        self.stereo_modes = self.stereo_modes << 4 | stereo_mode;

        let header = Header::new(SYNC | self.format | bitrate << 12 | padding << 9 | stereo_mode << 4)?;
        if let Some(len) = header.frame_len() {
            return Some((header, len));
        }
        self.free_len = fields.near(Field::FreeLen, &[self.paddings & 3], len as u32, self.free_len);
        let len = self.free_len as usize;
        (header.payload_start()..=Header::MAX_FRAME_LEN).contains(&len).then_some((header, len))
    }

    #[inline(always)]
    pub fn code_begin(&mut self, fields: &mut FieldCoder<impl Coder>, begin: u32, reservoir: usize) -> u32 {
        let guesses = [reservoir.min(512) as u32, self.begin];
        let kind = guesses.iter().position(|&guess| guess == begin).unwrap_or(2) as u32;
        let is_over = u32::from(guesses[0] > guesses[1]);
        let contexts = [
            hash([is_over, self.begin_kinds & 3]),
            hash([is_over, self.begin_kinds & 0xFF]),
            guesses[0] / 16,
        ];
        let kind = fields.count(Field::BeginKind, &contexts, kind).min(2);
        self.begin_kinds = self.begin_kinds << 2 | kind;
        if let Some(&guess) = guesses.get(kind as usize) {
            return guess;
        }
        self.begin = fields.bits(Field::Begin, &[0, self.begin, guesses[0]], begin, 9);
        self.begin
    }

    /// Codes what is nearly always 0.
    #[inline(always)]
    pub fn code_rarities(&mut self, fields: &mut FieldCoder<impl Coder>, frame: &mut Frame) {
        if frame.header.has_crc() && fields.flag(Field::Rare, &[u32::MAX], frame.crc_error != 0) {
            frame.crc_error = fields.coder.code_plain(frame.crc_error, 16);
        }
        let width = frame.header.private_bits();
        frame.private_bits = fields.bits(Field::Rare, &[self.private_bits], frame.private_bits, width);
        self.private_bits = frame.private_bits;
    }
}
