//! What the marker segments of an image say: its components, and its scans with their tables.

use std::ops::Range;

use byteorder::BigEndian;
use cinch_coding::bytes::Cursor;

use super::huffman::Table;
use super::{Plane, marker};

/// Encoders write about ten. Each is a pass over the image, however few bytes it has.
const MAX_SCANS: usize = 64;
const MAX_COMPONENTS: usize = 4;
/// A coefficient's magnitude has at most this many bits, as in an image of 12-bit samples.
pub const MAX_BITS: u32 = 14;

pub struct Layout<'a> {
    pub components: Vec<Component>,
    pub scans: Vec<Scan<'a>>,
    /// The image's size in minimum coded units, each of which holds some blocks of every component.
    pub unit_columns: usize,
    pub unit_rows: usize,
}

pub struct Component {
    id: u8,
    /// Blocks across and down a unit.
    pub across: usize,
    pub down: usize,
    /// Blocks across and down the plane, without those that only pad it to whole units.
    pub visible: (usize, usize),
    quantisation_table: usize,
    /// The step of each coefficient, none of them zero.
    pub steps: [u16; 64],
    /// For each coefficient, the lowest bit that the scans so far have coded.
    coded_to: [Option<u32>; 64],
}

pub struct Scan<'a> {
    /// Where its coded data starts.
    pub start: usize,
    pub pass: Pass,
    pub members: Vec<Member<'a>>,
    /// The coefficients that it codes.
    pub band: Range<usize>,
    /// The lowest bit of them that it codes.
    pub shift: u32,
    /// Units between restart markers, or zero.
    pub restart_interval: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pass {
    Sequential,
    FirstDc,
    RefineDc,
    FirstAc,
    RefineAc,
}

/// A component in a scan. A table that was never defined has no codes.
pub struct Member<'a> {
    pub component: usize,
    pub dc: Table<'a>,
    pub ac: Table<'a>,
}

/// What earlier segments have set for later ones.
struct Settings<'a> {
    progressive: bool,
    restart_interval: usize,
    steps: [[u16; 64]; 4],
    /// For DC, then for AC.
    tables: [[Table<'a>; 4]; 2],
}

impl<'a> Layout<'a> {
    /// Reads segments up to the end of the image, or the first that is cut short. It makes no difference
    /// whether the scans' coded data is there.
    pub fn parse(image: &'a [u8]) -> Option<Self> {
        let mut layout = Self { components: Vec::new(), scans: Vec::new(), unit_columns: 0, unit_rows: 0 };
        let mut settings = Settings {
            progressive: false,
            restart_interval: 0,
            steps: [[1; 64]; 4],
            tables: Default::default(),
        };
        let mut rest = image;
        while let Some((code, body)) = next_segment(&mut rest) {
            let mut body = Cursor::new(body);
            match code {
                marker::BASELINE | marker::EXTENDED | marker::PROGRESSIVE => {
                    settings.progressive = code == marker::PROGRESSIVE;
                    layout.read_frame(body)?;
                }
                marker::HUFFMAN_TABLES => settings.read_tables(body)?,
                marker::QUANTISATION_TABLES => settings.read_steps(body)?,
                marker::RESTART_INTERVAL => settings.restart_interval = body.u16::<BigEndian>().ok()?.into(),
                marker::START_OF_SCAN => layout.read_scan(body, image.len() - rest.len(), &settings)?,
                _ => {}
            }
        }
        (!layout.scans.is_empty()).then_some(layout)
    }

    fn read_frame(&mut self, mut body: Cursor) -> Option<()> {
        let [_precision, height @ .., width_high, width_low, count] = body.array::<6>().ok()?;
        let (width, height) = (u16::from_be_bytes([width_high, width_low]), u16::from_be_bytes(height));
        let is_first = self.components.is_empty();
        (is_first && width > 0 && height > 0 && (1..=MAX_COMPONENTS).contains(&count.into())).then_some(())?;
        for _ in 0..count {
            let [id, sampling, table] = body.array().ok()?;
            // A lone component is never interleaved, so its factors mean nothing.
            let (across, down) = if count == 1 { (1, 1) } else { nibbles(sampling) };
            ((1..=4).contains(&across) && (1..=4).contains(&down)).then_some(())?;
            let (quantisation_table, steps, coded_to) = (table.into(), [1; 64], [None; 64]);
            self.components.push(Component {
                id,
                across,
                down,
                visible: (0, 0),
                quantisation_table,
                steps,
                coded_to,
            });
        }
        let unit_width = 8 * self.components.iter().map(|component| component.across).max()?;
        let unit_height = 8 * self.components.iter().map(|component| component.down).max()?;
        let (width, height) = (usize::from(width), usize::from(height));
        (self.unit_columns, self.unit_rows) = (width.div_ceil(unit_width), height.div_ceil(unit_height));
        for Component { across, down, visible, .. } in &mut self.components {
            *visible = ((width * *across).div_ceil(unit_width), (height * *down).div_ceil(unit_height));
        }
        Some(())
    }

    fn read_scan(&mut self, mut body: Cursor, start: usize, settings: &Settings<'a>) -> Option<()> {
        let count = usize::from(body.u8().ok()?);
        let selectors = body.take(2 * count).ok()?;
        let [first, last, bits] = body.array().ok()?;
        // Some encoders leave the last three fields of a sequential scan at zero.
        let (band, (previous_shift, shift)) = if settings.progressive {
            (first.into()..usize::from(last) + 1, nibbles(bits))
        } else {
            (0..64, (0, 0))
        };
        let pass = match (band.start, band.end, previous_shift) {
            _ if !settings.progressive => Pass::Sequential,
            (0, 1, 0) => Pass::FirstDc,
            (0, 1, _) => Pass::RefineDc,
            (1.., ..=64, 0) if count == 1 => Pass::FirstAc,
            (1.., ..=64, _) if count == 1 => Pass::RefineAc,
            _ => return None,
        };
        let (shift, before) = (shift as u32, (previous_shift > 0).then_some(previous_shift as u32));
        let is_one_bit_on = before.is_none_or(|before| before == shift + 1);
        (count > 0 && !band.is_empty() && shift < MAX_BITS && is_one_bit_on && self.scans.len() < MAX_SCANS)
            .then_some(())?;

        let mut members: Vec<Member> = Vec::new();
        for &[id, tables] in selectors.as_chunks().0 {
            let is_taken = |at| members.iter().any(|member| member.component == at);
            let at = (0..self.components.len()).find(|&at| self.components[at].id == id && !is_taken(at))?;
            let component = &mut self.components[at];
            // If a bit were coded twice, the coefficients could not tell what each scan said.
            component.coded_to[band.clone()]
                .iter_mut()
                .all(|bit| bit.replace(shift) == before)
                .then_some(())?;
            component.steps = *settings.steps.get(component.quantisation_table)?;
            let (dc, ac) = nibbles(tables);
            members.push(Member {
                component: at,
                dc: *settings.tables[0].get(dc)?,
                ac: *settings.tables[1].get(ac)?,
            });
        }
        self.scans.push(Scan {
            start,
            pass,
            members,
            band,
            shift,
            restart_interval: settings.restart_interval,
        });
        Some(())
    }

    fn plane_len(&self, component: &Component) -> usize {
        self.unit_columns * component.across * self.unit_rows * component.down
    }

    /// The blocks in all planes.
    pub fn blocks(&self) -> usize {
        self.components.iter().map(|component| self.plane_len(component)).sum()
    }

    pub fn blank_planes(&self) -> Vec<Plane> {
        self.components.iter().map(|component| Plane::new(self.plane_len(component))).collect()
    }
}

impl Scan<'_> {
    /// The AC coefficients of its band, as a mask.
    pub(super) fn ac_mask(&self) -> u64 {
        (u64::MAX >> (64 - self.band.end)) & (u64::MAX << self.band.start.max(1))
    }
}

impl<'a> Settings<'a> {
    fn read_tables(&mut self, mut body: Cursor<'a>) -> Option<()> {
        while let Ok(selector) = body.u8() {
            let (class, number) = nibbles(selector);
            *self.tables.get_mut(class)?.get_mut(number)? = Table::read(&mut body)?;
        }
        Some(())
    }

    fn read_steps(&mut self, mut body: Cursor) -> Option<()> {
        while let Ok(selector) = body.u8() {
            let (wide, number) = nibbles(selector);
            for step in self.steps.get_mut(number)? {
                *step =
                    if wide == 0 { body.u8().map(u16::from) } else { body.u16::<BigEndian>() }.ok()?.max(1);
            }
        }
        Some(())
    }
}

/// The code and body of the next segment, past whatever lies before it.
fn next_segment<'a>(rest: &mut &'a [u8]) -> Option<(u8, &'a [u8])> {
    loop {
        *rest = &rest[marker::find(rest)? + 1..];
        match rest[0] {
            marker::FILL | marker::START_OF_IMAGE => {}
            marker::END_OF_IMAGE => return None,
            code => {
                let len = usize::from(u16::from_be_bytes(*rest[1..].first_chunk()?));
                return Some((code, rest.split_off(..1 + len)?.get(3..)?));
            }
        }
    }
}

fn nibbles(byte: u8) -> (usize, usize) {
    (usize::from(byte >> 4), usize::from(byte & 15))
}
