//! A frame, taken apart.

use cinch_coding::bits::{BitReader, BitWriter};

use super::{Granule, Header, bits};

const CRC_POLYNOMIAL: u16 = 0x8005;
/// The most that a header, a CRC and side information take.
const MAX_PAYLOAD_START: usize = 38;

/// All that a frame says.
#[derive(Clone, Default)]
pub struct Frame {
    pub header: Header,
    /// The bits in which its CRC is wrong.
    pub crc_error: u32,
    /// How many bytes before its payload its granules start.
    pub main_data_begin: u32,
    pub private_bits: u32,
    /// The first granule of each channel, then the second if there is one.
    pub granules: Vec<Granule>,
}

impl Frame {
    /// Becomes a frame with `header` that says nothing yet.
    pub fn reset(&mut self, header: Header) {
        self.header = header;
        self.crc_error = 0;
        self.granules.clear();
        self.granules.resize_with(header.granules() * header.channels(), Granule::default);
    }

    fn visit_side(&mut self, mut visit: impl FnMut(&mut u32, u32)) {
        let header = self.header;
        visit(&mut self.main_data_begin, header.main_data_begin_bits());
        visit(&mut self.private_bits, header.private_bits());
        for second in &mut self.granules[header.channels()..] {
            visit(&mut second.scfsi, 4);
        }
        for granule in &mut self.granules {
            granule.visit_side(header, &mut visit);
        }
    }

    /// Reads what comes before the payload from the `bytes` of a frame.
    pub fn read_side(&mut self, header: Header, bytes: &[u8]) {
        self.reset(header);
        let bytes = &bytes[..header.payload_start()];
        if header.has_crc() {
            self.crc_error = (u16::from_be_bytes([bytes[4], bytes[5]]) ^ crc(bytes)).into();
        }
        let mut mirrored = [0; MAX_PAYLOAD_START];
        mirrored[..bytes.len()].copy_from_slice(bytes);
        bits::mirror(&mut mirrored);
        let mut reader = BitReader::new(&mirrored[header.side_start()..]);
        self.visit_side(|field, width| *field = bits::take(&mut reader, width));
    }

    /// What comes before the payload.
    pub fn side_bytes(&mut self) -> Vec<u8> {
        let mut writer = BitWriter::new(Vec::with_capacity(MAX_PAYLOAD_START));
        bits::put(&mut writer, self.header.word(), 32);
        writer.put(0, 16 * u32::from(self.header.has_crc()));
        self.visit_side(|field, width| bits::put(&mut writer, *field, width));
        let mut bytes = writer.finish();
        bits::mirror(&mut bytes);
        if self.header.has_crc() {
            let stated = crc(&bytes) ^ self.crc_error as u16;
            bytes[4..6].copy_from_slice(&stated.to_be_bytes());
        }
        bytes
    }

    /// How many bits of main data the granules have.
    pub fn main_data_bits(&self) -> usize {
        self.granules.iter().map(|granule| granule.part2_3_length as usize).sum()
    }

    /// Reads the main data of each granule, if they all parse.
    pub fn read_granules(&mut self, reader: &mut BitReader) -> Option<()> {
        let header = self.header;
        let mut granules = self.granules.iter_mut().enumerate();
        granules.try_for_each(|(at, granule)| granule.read(reader, header, at % header.channels()))
    }

    /// Writes the main data of each granule, if they all can be.
    pub fn write_granules(&mut self, writer: &mut BitWriter) -> Option<()> {
        let header = self.header;
        let mut granules = self.granules.iter_mut().enumerate();
        granules.try_for_each(|(at, granule)| granule.write(writer, header, at % header.channels()))
    }
}

/// The CRC for `bytes`, which run up to a payload. It covers half of the header, and the side information.
fn crc(bytes: &[u8]) -> u16 {
    let mut crc = u16::MAX;
    for &byte in bytes[2..4].iter().chain(&bytes[6..]) {
        crc ^= u16::from(byte) << 8;
        for _ in 0..8 {
            crc = (crc << 1) ^ ((crc >> 15) * CRC_POLYNOMIAL);
        }
    }
    crc
}
