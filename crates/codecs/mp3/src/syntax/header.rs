//! The four bytes that start a frame.

/// Kilobits a second, by index: for MPEG-1, and for MPEG-2 and 2.5. Index 0 is the free format.
const BITRATES: [[u16; 15]; 2] = [
    [0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320],
    [0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
];
const SAMPLE_RATES: [u32; 9] = [44_100, 48_000, 32_000, 22_050, 24_000, 16_000, 11_025, 12_000, 8000];

/// A valid header of Layer III.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header(u32);

impl Default for Header {
    /// MPEG-1 at 128 kbit/s and 44.1 kHz, in joint stereo.
    fn default() -> Self {
        Self(0xFFFB_9044)
    }
}

impl Header {
    pub const LEN: usize = 4;
    /// The longest frame: 640 kbit/s at 32 kHz, in the free format.
    pub const MAX_FRAME_LEN: usize = 2881;

    /// The header that `bytes` start with, if they do.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        Self::new(u32::from_be_bytes(*bytes.first_chunk()?))
    }

    pub fn new(word: u32) -> Option<Self> {
        let header = Self(word);
        let is_layer_3 = word & 0xFFE6_0000 == 0xFFE2_0000;
        let is_reserved = header.field(19, 2) == 1 || header.field(12, 4) == 15 || header.field(10, 2) == 3;
        (is_layer_3 && !is_reserved).then_some(header)
    }

    pub fn word(self) -> u32 {
        self.0
    }

    fn field(self, shift: u32, bits: u32) -> usize {
        (self.0 >> shift) as usize % (1 << bits)
    }

    /// Whether `other` has the same version and sample rate, and is in the free format if this is.
    pub fn is_like(self, other: Self) -> bool {
        self.rate_index() == other.rate_index() && (self.bitrate() == 0) == (other.bitrate() == 0)
    }

    pub fn is_mpeg_1(self) -> bool {
        self.field(19, 2) == 3
    }

    /// From 0 to 8: three sample rates each for MPEG-1, 2 and 2.5.
    pub fn rate_index(self) -> usize {
        [6, 0, 3, 0][self.field(19, 2)] + self.field(10, 2)
    }

    pub fn has_crc(self) -> bool {
        self.field(16, 1) == 0
    }

    pub fn channels(self) -> usize {
        if self.field(6, 2) == 3 { 1 } else { 2 }
    }

    /// How many granules each channel has in a frame.
    pub fn granules(self) -> usize {
        if self.is_mpeg_1() { 2 } else { 1 }
    }

    pub fn is_mid_side(self) -> bool {
        self.field(6, 2) == 1 && self.field(5, 1) == 1
    }

    pub fn is_intensity(self) -> bool {
        self.field(6, 2) == 1 && self.field(4, 1) == 1
    }

    /// The width of `main_data_begin`.
    pub fn main_data_begin_bits(self) -> u32 {
        if self.is_mpeg_1() { 9 } else { 8 }
    }

    /// The width of the side information's `private_bits`.
    pub fn private_bits(self) -> u32 {
        [[1, 2], [5, 3]][self.granules() - 1][self.channels() - 1]
    }

    /// The width of `scalefac_compress`.
    pub fn scalefac_compress_bits(self) -> u32 {
        if self.is_mpeg_1() { 4 } else { 9 }
    }

    fn bitrate(self) -> usize {
        BITRATES[usize::from(!self.is_mpeg_1())][self.field(12, 4)].into()
    }

    /// Bytes in the frame. The free format does not say.
    pub fn frame_len(self) -> Option<usize> {
        let len = 72_000 * self.granules() * self.bitrate() / SAMPLE_RATES[self.rate_index()] as usize;
        (len > 0).then_some(len + self.field(9, 1))
    }

    /// Where the side information starts.
    pub fn side_start(self) -> usize {
        Self::LEN + 2 * usize::from(self.has_crc())
    }

    /// Where the payload starts. No bitrate makes a frame shorter than this.
    pub fn payload_start(self) -> usize {
        self.side_start() + [[9, 17], [17, 32]][self.granules() - 1][self.channels() - 1]
    }
}
