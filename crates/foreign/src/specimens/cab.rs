//! Cabinets, alone and in sets.

use flate2::{Compress, Compression, FlushCompress};

use super::lzx::{self, FRAME_LEN, Kind};
use super::text;

/// The attribute of a file that is not to be written.
pub const READ_ONLY: u16 = 0x01;
/// The attribute of a file whose name is in UTF-8.
pub const UTF8: u16 = 0x80;

/// The date and the time of every file: 2001-09-09 01:46:40, by the local clock.
const DATE: u16 = 21 << 9 | 9 << 5 | 9;
const CLOCK: u16 = 1 << 11 | 46 << 5 | 20;
/// Each kind of LZX block, of odd and even lengths, within a frame, across several, and to the end of one.
const LZX_BLOCKS: [(Kind, usize); 7] = [
    (Kind::Verbatim, 300),
    (Kind::Uncompressed, 101),
    (Kind::Aligned, 32_000),
    (Kind::Uncompressed, 367),
    (Kind::Verbatim, 70_001),
    (Kind::Uncompressed, 40_000),
    (Kind::Aligned, 200_000),
];

/// How a folder is compressed.
#[derive(Clone, Copy, Debug)]
pub enum Method {
    /// Not at all.
    Store,
    /// With deflate.
    MsZip,
    /// With LZX, in a window of this many bits.
    Lzx(u8),
}

/// One of each.
pub const METHODS: [Method; 3] = [Method::Store, Method::MsZip, Method::Lzx(16)];

/// A file, as a cabinet lists it.
#[derive(Clone)]
pub struct File {
    /// Its path, with backslashes.
    pub name: Vec<u8>,
    /// Where in its folder's content it starts.
    pub offset: usize,
    /// Its length.
    pub size: usize,
    /// Its attributes.
    pub attributes: u16,
    /// What stands in place of its folder's number, if it is in several cabinets.
    pub continuation: Option<u16>,
}

/// A solid stream, and the files in it.
#[derive(Clone)]
pub struct Folder {
    /// The field that names its method.
    pub method: u16,
    /// Each block's data, and the length of its content.
    pub blocks: Vec<(Vec<u8>, usize)>,
    /// Its files.
    pub files: Vec<File>,
}

impl Folder {
    /// A folder of `files`, by name and content.
    pub fn new(method: Method, files: &[(&str, &[u8])]) -> Self {
        let mut content = Vec::new();
        let mut listed = Vec::new();
        for (name, bytes) in files {
            let name = name.as_bytes().to_vec();
            listed.push(File {
                name,
                offset: content.len(),
                size: bytes.len(),
                attributes: 0,
                continuation: None,
            });
            content.extend(*bytes);
        }
        let (method, data) = match method {
            Method::Store => (0, content.chunks(FRAME_LEN).map(<[u8]>::to_vec).collect()),
            Method::MsZip => (1, mszip(&content)),
            Method::Lzx(bits) => (3 | u16::from(bits) << 8, lzx::frames(&content, bits, &LZX_BLOCKS)),
        };
        let blocks = data.into_iter().zip(content.chunks(FRAME_LEN).map(<[u8]>::len)).collect();
        Self { method, blocks, files: listed }
    }
}

fn mszip(content: &[u8]) -> Vec<Vec<u8>> {
    let mut blocks = Vec::new();
    let mut previous = &[][..];
    for block in content.chunks(FRAME_LEN) {
        let mut encoder = Compress::new(Compression::default(), false);
        encoder.set_dictionary(previous).expect("nothing has been compressed yet");
        let mut data = Vec::with_capacity(2 * FRAME_LEN);
        data.extend(b"CK");
        encoder.compress_vec(block, &mut data, FlushCompress::Finish).expect("there is room");
        blocks.push(data);
        previous = block;
    }
    blocks
}

/// A cabinet.
#[derive(Default)]
pub struct Cabinet {
    /// Its folders.
    pub folders: Vec<Folder>,
    /// How many bytes are reserved in its header, in each folder's and in each block's.
    pub reserve_len: u8,
    /// Its place in its set.
    pub number: u16,
    /// The name of the cabinet before it.
    pub previous: Option<String>,
    /// The name of the one after it.
    pub next: Option<String>,
}

impl Cabinet {
    /// Its bytes.
    pub fn bytes(&self) -> Vec<u8> {
        let reserve = vec![0; self.reserve_len.into()];
        let mut optional = Vec::new();
        if self.reserve_len > 0 {
            optional.extend([self.reserve_len, 0, self.reserve_len, self.reserve_len]);
            optional.extend(&reserve);
        }
        optional.extend(
            self.previous.iter().chain(&self.next).flat_map(|name| format!("{name}\0disk\0").into_bytes()),
        );

        let mut files = Vec::new();
        for (number, folder) in (0..).zip(&self.folders) {
            for file in &folder.files {
                files.extend([file.size, file.offset].map(long).concat());
                files.extend(shorts(&[file.continuation.unwrap_or(number), DATE, CLOCK, file.attributes]));
                files.extend(file.name.iter().chain(&[0]));
            }
        }
        let files_start = 36 + optional.len() + self.folders.len() * (8 + reserve.len());
        let blocks_start = files_start + files.len();
        let mut folders = Vec::new();
        let mut blocks = Vec::new();
        for folder in &self.folders {
            folders.extend(long(blocks_start + blocks.len()));
            folders.extend(shorts(&[folder.blocks.len() as u16, folder.method]));
            folders.extend(&reserve);
            for (data, len) in &folder.blocks {
                let lens = shorts(&[data.len() as u16, *len as u16]);
                blocks.extend(
                    [&checksum(&lens, checksum(data, 0)).to_le_bytes()[..], &lens, &reserve, data].concat(),
                );
            }
        }
        let file_count = self.folders.iter().map(|folder| folder.files.len() as u16).sum();
        let flags = [self.previous.is_some(), self.next.is_some(), self.reserve_len > 0];
        let flags = flags.iter().rev().fold(0, |flags, &flag| flags << 1 | u16::from(flag));
        let offsets = [0, blocks_start + blocks.len(), 0, files_start, 0].map(long).concat();
        let counts = shorts(&[0x0103, self.folders.len() as u16, file_count, flags, 77, self.number]);
        [b"MSCF".to_vec(), offsets, counts, optional, folders, files, blocks].concat()
    }
}

fn long(number: usize) -> [u8; 4] {
    (number as u32).to_le_bytes()
}

fn shorts(numbers: &[u16]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}

fn checksum(bytes: &[u8], seed: u32) -> u32 {
    let word = |bytes: &[u8]| match *bytes {
        [a, b, c, d] => u32::from_le_bytes([a, b, c, d]),
        [a, b, c] => u32::from_be_bytes([0, a, b, c]),
        [a, b] => u32::from_be_bytes([0, 0, a, b]),
        _ => bytes[0].into(),
    };
    bytes.chunks(4).fold(seed, |sum, bytes| sum ^ word(bytes))
}

/// A cabinet of these `folders`.
pub fn cabinet(folders: &[Folder]) -> Vec<u8> {
    Cabinet { folders: folders.to_vec(), ..Cabinet::default() }.bytes()
}

/// `folder` as cabinets that are called `DISK0.CAB` and so on, each but the last ending amid one of its blocks.
pub fn set(folder: &Folder) -> Vec<Cabinet> {
    let last = folder.blocks.len() - 1;
    let name = |number| format!("DISK{number}.CAB");
    let halves = |number: usize| folder.blocks[number].0.split_at(folder.blocks[number].0.len() / 2);
    let cabinet = |number: usize| {
        let mut blocks =
            Vec::from_iter(number.checked_sub(1).map(|earlier| (halves(earlier).1.to_vec(), FRAME_LEN)));
        blocks.push(if number == last {
            folder.blocks[last].clone()
        } else {
            (halves(number).0.to_vec(), 0)
        });
        let mut files = folder.files.clone();
        files.retain(|file| file.offset < (number + 1) * FRAME_LEN);
        files.retain(|file| file.offset + file.size > number.saturating_sub(1) * FRAME_LEN);
        for file in &mut files {
            let is_in_next = number < last && file.offset + file.size > number * FRAME_LEN;
            file.continuation = match (file.offset < number * FRAME_LEN, is_in_next) {
                (false, false) => None,
                (true, false) => Some(0xFFFD),
                (false, true) => Some(0xFFFE),
                (true, true) => Some(0xFFFF),
            };
        }
        Cabinet {
            folders: vec![Folder { method: folder.method, blocks, files }],
            reserve_len: 0,
            number: number as u16,
            previous: number.checked_sub(1).map(name),
            next: (number < last).then(|| name(number + 1)),
        }
    };
    (0..=last).map(cabinet).collect()
}

/// Sound cabinets, for [`fuzz::cab`](crate::fuzz::cab).
pub fn all() -> Vec<Vec<u8>> {
    let calls = b"\xE8\x10\0\0\0 and back \xE8\xF0\xFF\xFF\xFF".repeat(5);
    let long = text().repeat(45);
    let files = [("d\\text", &text()[..]), ("empty", b""), ("calls", &calls)];
    let mut overlapping = Folder::new(Method::MsZip, &[("long", &long), ("part", b"")]);
    overlapping.files[1].offset = 100;
    overlapping.files[1].size = 200;
    let folders = vec![overlapping, Folder::new(Method::Lzx(15), &[("again", &long)])];
    let mut cabinets = Vec::from(METHODS.map(|method| cabinet(&[Folder::new(method, &files)])));
    cabinets.push(Cabinet { folders, reserve_len: 4, ..Cabinet::default() }.bytes());
    cabinets
}
