//! A picture's header: how its bytes are laid out, and how they are modelled.

use cinch_codec::{DecodeError, Endian, PixelFormat};
use cinch_coding::mix::Counter;
use cinch_coding::range::BitCoder;

use super::adaptive::{Number, code_flag};
use super::canvas::Pixel;

/// Bounds the memory that rows take.
pub const MAX_WIDTH: usize = 1 << 16;
const FIELDS: usize = 10;
const BAD_HEADER: DecodeError = DecodeError::Corrupt("a picture's header is not valid");

/// What kind of picture the model expects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// Tones alone.
    Photograph,
    /// Recalled colours, then tones.
    Drawing,
    /// Recalled colours, then indexes.
    Palette,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Picture {
    /// Under 8 bits deep, the spare bits of a row's last byte count as pixels.
    pub width: usize,
    pub height: usize,
    /// Bytes after the pixels of each row.
    pub padding: usize,
    pub channels: usize,
    pub depth: u32,
    pub endian: Endian,
    pub style: Style,
    /// Whether three colour channels are all equal, so that one is coded.
    pub is_grey: bool,
    /// The value of an alpha channel that has only one, and so is not coded.
    pub fixed_alpha: Option<u16>,
    /// The values that the colour channels take, rising, if their ranks are coded in their place.
    pub levels: Vec<u16>,
}

impl Picture {
    /// As many whole rows of `format` as `len` bytes hold, or `None` if that is none or the format is false.
    pub fn new(format: PixelFormat, len: usize) -> Option<Self> {
        let (depth, row_len) = (u32::from(format.depth), format.row_len as usize);
        let bits = u64::from(format.width) * u64::from(format.channels) * u64::from(depth);
        let pixel_bytes = usize::try_from(bits.div_ceil(8)).ok()?;
        let is_packed = depth < 8;
        let picture = Self {
            width: if is_packed {
                pixel_bytes.checked_mul(8)?.checked_div(depth as usize)?
            } else {
                format.width as usize
            },
            height: len.checked_div(row_len)?,
            padding: row_len.checked_sub(pixel_bytes)?,
            channels: if is_packed { 1 } else { format.channels.into() },
            depth,
            endian: if depth == 16 { format.endian } else { Endian::Little },
            style: match is_packed || (format.indexed && depth == 8 && format.channels == 1) {
                true => Style::Palette,
                false => Style::Drawing,
            },
            is_grey: false,
            fixed_alpha: None,
            levels: Vec::new(),
        };
        picture.is_valid().then_some(picture)
    }

    fn is_valid(&self) -> bool {
        let fits_style = match self.style {
            Style::Palette => self.channels == 1 && matches!(self.depth, 1 | 2 | 4 | 8),
            _ => (1..=4).contains(&self.channels) && matches!(self.depth, 8 | 16),
        };
        fits_style
            && (1..=MAX_WIDTH).contains(&self.width)
            && (1..1 << 31).contains(&self.height)
            && self.padding < 1 << 30
            && (self.width * self.depth as usize).is_multiple_of(8)
    }

    /// Bytes of pixels in a row.
    pub fn pixel_bytes(&self) -> usize {
        self.width * self.channels * self.depth as usize / 8
    }

    pub fn row_len(&self) -> usize {
        self.pixel_bytes() + self.padding
    }

    /// Whether lanes 1 and 2 are coded.
    pub fn has_colour(&self) -> bool {
        self.channels >= 3 && !self.is_grey
    }

    /// Whether lane 3 is coded.
    pub fn has_alpha(&self) -> bool {
        self.channels.is_multiple_of(2) && self.fixed_alpha.is_none()
    }

    /// The bits that a coded pixel can have set.
    pub fn mask(&self) -> Pixel {
        let top = u16::MAX >> (u16::BITS - self.depth);
        let (colour, alpha) = (top * u16::from(self.has_colour()), top * u16::from(self.has_alpha()));
        Pixel(top.into()).with(1, colour).with(2, colour).with(Pixel::ALPHA, alpha)
    }

    fn fields(&self) -> [u32; FIELDS] {
        [
            self.width as u32,
            self.height as u32,
            self.padding as u32,
            self.channels as u32,
            self.depth,
            u32::from(self.endian == Endian::Big),
            self.style as u32,
            u32::from(self.is_grey),
            self.fixed_alpha.map_or(0, |alpha| u32::from(alpha) + 1),
            self.levels.len() as u32,
        ]
    }
}

/// Codes each header by how it differs from the last.
#[derive(Default)]
pub struct Headers {
    last: [u32; FIELDS],
    is_same: [Counter; FIELDS],
    fields: [Number; FIELDS],
    level_gaps: Number,
}

impl Headers {
    pub fn encode(&mut self, coder: &mut impl BitCoder, picture: &Picture) {
        self.code_fields(coder, picture.fields());
        let mut least = 0;
        for level in picture.levels.iter().copied().map(u32::from) {
            self.level_gaps.code(coder, level - least);
            least = level + 1;
        }
    }

    /// The header of a picture of at most `room` bytes.
    pub fn decode(&mut self, coder: &mut impl BitCoder, room: usize) -> Result<Picture, DecodeError> {
        let [width, height, padding, channels, depth, is_big, style, is_grey, alpha, levels] =
            self.code_fields(coder, [0; FIELDS]);
        let mut picture = Picture {
            width: width as usize,
            height: height as usize,
            padding: padding as usize,
            channels: channels as usize,
            depth,
            endian: *[Endian::Little, Endian::Big].get(is_big as usize).ok_or(BAD_HEADER)?,
            style: *[Style::Photograph, Style::Drawing, Style::Palette]
                .get(style as usize)
                .ok_or(BAD_HEADER)?,
            is_grey: is_grey == 1,
            fixed_alpha: alpha.checked_sub(1).map(|alpha| alpha as u16),
            levels: Vec::new(),
        };
        let is_valid = picture.is_valid()
            && picture.height <= room / picture.row_len()
            && is_grey <= 1
            && alpha <= 1 << depth
            && (levels == 0 || picture.style != Style::Palette)
            && levels as usize <= picture.height * picture.pixel_bytes();
        if !is_valid {
            return Err(BAD_HEADER);
        }
        let mut least = 0;
        for _ in 0..levels {
            let level = self.level_gaps.code(coder, 0).saturating_add(least);
            if level >> depth != 0 {
                return Err(BAD_HEADER);
            }
            picture.levels.push(level as u16);
            least = level + 1;
        }
        Ok(picture)
    }

    fn code_fields(&mut self, coder: &mut impl BitCoder, values: [u32; FIELDS]) -> [u32; FIELDS] {
        for (field, value) in values.into_iter().enumerate() {
            if !code_flag(coder, &mut self.is_same[field], value == self.last[field]) {
                self.last[field] = self.fields[field].code(coder, value);
            }
        }
        self.last
    }
}
