//! Small MP3s, made by a toy encoder that uses every part of the syntax.

use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Content, OwnedBlock};
use cinch_coding::bits::BitWriter;

use crate::MP3;
use crate::syntax::bits::{self, Filler};
use crate::syntax::{Frame, Granule, Header, LINES, huffman};

/// MPEG-1 at 64 kbit/s and 44.1 kHz, in left and right and then in mid and side.
const JOINT_STEREO: [u32; 2] = [0xFFFB_5044, 0xFFFB_5264];
/// MPEG-2 at 22.05 kHz with a CRC, at two bitrates, the second with intensity stereo.
const VARIABLE_WITH_CRC: [u32; 2] = [0xFFF2_5040, 0xFFF2_6050];
/// MPEG-2.5 at 8 kHz, in mono.
const TELEPHONE: [u32; 2] = [0xFFE3_18C0; 2];
/// MPEG-1 at 48 kHz in the free format, in mono.
const FREE_FORMAT: [u32; 2] = [0xFFFB_04C0; 2];
const FREE_FRAME_LEN: usize = 130;
/// A steady tone at these lines, whose values repeat every six granules.
const TONE: [(usize, [i16; 6]); 2] = [(4, [300, 150, -150, -300, -150, 150]), (5, [0, 40, 40, 0, -40, -40])];

pub fn blocks() -> Vec<OwnedBlock> {
    let content = Content::custom(&MP3, [0; 3]);
    let mut several = OwnedBlock::new(cut_stream(), content);
    several.push(&frames(TELEPHONE, 8), content);
    several.push(&frames(FREE_FORMAT, 5), content);
    let whole = [frames(JOINT_STEREO, 12), damaged()].map(|file| OwnedBlock::new(file, content));
    whole.into_iter().chain([several]).collect()
}

pub fn files() -> Vec<Vec<u8>> {
    let picture = [b"\0image/png\0\x03\0\x89PNG".as_slice(), &[7; 200]].concat();
    let tagged = [id3_tag(&picture), frames(TELEPHONE, 6), ape_tag(&picture)];
    let interrupted = [frames(JOINT_STEREO, 4), prose(2000), frames(FREE_FORMAT, 5)];
    vec![tagged.concat(), interrupted.concat()]
}

/// Starts and ends in the middle of a frame.
pub fn cut_stream() -> Vec<u8> {
    let whole = frames(JOINT_STEREO, 7);
    whole[100..whole.len() - 50].to_vec()
}

/// Has a wrong CRC, side information that cannot be right, and text in the middle of a frame.
fn damaged() -> Vec<u8> {
    let mut file = frames(VARIABLE_WITH_CRC, 12);
    file[4] ^= 1;
    file[136..142].fill(0xFF);
    file.splice(800..800, prose(90));
    file
}

/// Version 2.3, with one frame.
fn id3_tag(picture: &[u8]) -> Vec<u8> {
    let frame = [b"APIC".as_slice(), &(picture.len() as u32).to_be_bytes(), &[0, 0], picture].concat();
    let len = [0, 0, (frame.len() / 128) as u8, (frame.len() % 128) as u8];
    [b"ID3\x03\0\0".as_slice(), &len, &frame].concat()
}

/// Version 2, with a header, one binary item and no footer.
fn ape_tag(picture: &[u8]) -> Vec<u8> {
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    let item = [&words(&[picture.len() as u32, 2]), b"Cover Art (Front)\0".as_slice(), picture].concat();
    [b"APETAGEX".as_slice(), &words(&[2000, item.len() as u32, 1, 0xE000_0000, 0, 0]), &item].concat()
}

/// `count` frames, which change between two `headers` at every third.
fn frames(headers: [u32; 2], count: usize) -> Vec<u8> {
    let mut rng = Rng::new(headers[0].into());
    let mut main_data = BitWriter::default();
    let mut payload_start = 0;
    let mut sides = Vec::new();
    let mut frame = Frame::default();
    for number in 0..count {
        let header = Header::new(headers[number / 3 % 2]).expect("the header is valid");
        let reservoir = payload_start - main_data.position().div_ceil(8);
        let begin = reservoir.min(if number % 4 == 3 { 20 } else { 60 });
        pad(&mut main_data, payload_start - begin);
        frame.reset(header);
        frame.main_data_begin = begin as u32;
        for (index, granule) in frame.granules.iter_mut().enumerate() {
            let time = number * header.granules() + index / header.channels();
            quantise(granule, header, index, time, &mut rng);
            lay_out(granule, header, &mut rng);
        }
        frame.write_granules(&mut main_data).expect("the lines fit their tables");
        let payload_len = header.frame_len().unwrap_or(FREE_FRAME_LEN) - header.payload_start();
        payload_start += payload_len;
        sides.push((frame.side_bytes(), payload_len));
    }
    pad(&mut main_data, payload_start);
    let mut main_data = main_data.finish();
    bits::mirror(&mut main_data);
    let mut file = Vec::new();
    for (side, payload_len) in sides {
        file.extend(side);
        file.extend(main_data.drain(..payload_len));
    }
    file
}

/// Fills the main data up to byte `end` with ancillary data.
fn pad(main_data: &mut BitWriter, end: usize) {
    main_data.align();
    let len = end - main_data.position() / 8;
    for &byte in b"cinch".iter().chain([0x55].iter().cycle()).take(len) {
        bits::put(main_data, byte.into(), 8);
    }
}

/// Fills in the granule at `index` of its frame, which is at `time` in its channel.
fn quantise(granule: &mut Granule, header: Header, index: usize, time: usize, rng: &mut Rng) {
    granule.block_type = [0, 0, 0, 0, 0, 0, 0, 1, 2, 2, 3][time % 11];
    granule.window_switching = u32::from(granule.block_type != 0);
    granule.mixed_block = u32::from(time % 11 == 9);
    granule.subblock_gain[1] = u32::from(granule.is_short());
    granule.global_gain = [170, 171, 170, 170, 170, 170, 20, 255][time % 8];
    granule.scalefac_compress = if header.is_mpeg_1() { [5, 1, 8] } else { [100, 401, 504] }[time % 3];
    granule.scalefac_scale = u32::from(time % 5 == 4);
    granule.preflag = u32::from(header.is_mpeg_1() && time % 7 == 6);
    granule.scfsi = if index >= header.channels() { rng.below(16) as u32 } else { 0 };
    for (band, width) in granule.scalefactor_widths(header, index % header.channels()).enumerate() {
        granule.scalefactors[band] = rng.below(1 << width.unwrap_or(0)) as u8;
    }
    for (at, line) in granule.lines.iter_mut().enumerate().take(36) {
        let reach = 1 + 12 / (at + 1);
        *line = rng.below(2 * reach + 1) as i16 - reach as i16;
    }
    for (line, values) in TONE {
        granule.lines[line] = values[time % 6];
    }
    match time % 12 {
        5 => granule.lines[0] = -8206,
        6 => granule.lines[LINES / 4] = 1,
        10 => granule.lines.fill(0),
        _ => {}
    }
}

/// Picks Huffman tables for the lines, not always well.
fn lay_out(granule: &mut Granule, header: Header, rng: &mut Rng) {
    let pairs_over =
        |floor| granule.lines.iter().rposition(|line| line.abs() > floor).map_or(0, |at| at as u32 / 2 + 1);
    granule.big_values = pairs_over(1) + rng.below(2) as u32;
    granule.quads = pairs_over(0).saturating_sub(granule.big_values).div_ceil(2) + rng.below(2) as u32;
    granule.count1_table = u32::from(granule.quads < 8 && rng.below(2) == 0);
    if granule.window_switching == 0 {
        granule.region_counts = [rng.below(2) as u32, rng.below(3) as u32];
    }
    let regions = granule.regions(header).into_iter().take(3 - granule.window_switching as usize);
    for (table, region) in granule.table_select.iter_mut().zip(regions) {
        let peak = huffman::peak(&granule.lines[region]);
        let fitting = (0..huffman::TABLES).filter(|&table| huffman::limit(table) >= peak);
        *table = fitting.take(1 + rng.below(3)).last().expect("the largest tables hold any line") as u32;
    }
    // Too few bits to pass for a quadruple.
    granule.stuffing = Filler::zeros(rng.below(2) * 3);
}
