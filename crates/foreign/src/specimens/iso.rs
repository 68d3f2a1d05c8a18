//! ISO 9660 images.

use std::io::Write;

use super::text;

/// The length of a sector, and of a block.
pub const SECTOR: usize = 2048;
/// The flag of a folder's record.
pub const FOLDER: u8 = 0x02;
/// The flag of a record that names only a part of its file, and not the last.
pub const HAS_SEQUEL: u8 = 0x80;

/// After the system area, this many sectors are kept for descriptors.
const DESCRIPTOR_SECTORS: usize = 5;
/// [`TIME`](super::TIME), on a clock that is two hours ahead.
const RECORDED: [u8; 7] = [101, 9, 9, 3, 46, 40, 8];

/// Where some bytes are in an image.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    /// Their first block.
    pub block: u32,
    /// Their length.
    pub len: u32,
}

/// An image, which is built from its leaves to its root.
pub struct Image {
    bytes: Vec<u8>,
    descriptors: Vec<Vec<u8>>,
}

impl Default for Image {
    fn default() -> Self {
        Self { bytes: vec![0; (16 + DESCRIPTOR_SECTORS) * SECTOR], descriptors: Vec::new() }
    }
}

impl Image {
    /// Where the next bytes will go, if they are one sector.
    pub fn next(&self) -> Extent {
        Extent { block: (self.bytes.len() / SECTOR) as u32, len: SECTOR as u32 }
    }

    /// Adds `bytes`, in whole sectors.
    pub fn data(&mut self, bytes: &[u8]) -> Extent {
        let extent = Extent { len: bytes.len() as u32, ..self.next() };
        self.bytes.extend(bytes);
        self.bytes.resize(self.bytes.len().next_multiple_of(SECTOR), 0);
        extent
    }

    /// Adds a file's content, and returns its record.
    pub fn file(&mut self, name: &[u8], content: &[u8], entries: &[u8]) -> Vec<u8> {
        record(name, self.data(content), 0, entries)
    }

    /// Adds a folder of `records`, whose own first record has these `entries`.
    pub fn folder(&mut self, entries: &[u8], records: &[Vec<u8>]) -> Extent {
        let start = self.next();
        let lay_out = |extent| {
            let mut bytes =
                [record(&[0], extent, FOLDER, entries), record(&[1], extent, FOLDER, &[])].concat();
            for record in records {
                if bytes.len() % SECTOR + record.len() > SECTOR {
                    bytes.resize(bytes.len().next_multiple_of(SECTOR), 0);
                }
                bytes.extend(record);
            }
            bytes.resize(bytes.len().next_multiple_of(SECTOR), 0);
            bytes
        };
        self.data(&lay_out(Extent { len: lay_out(start).len() as u32, ..start }))
    }

    /// Adds the first tree, with no extension.
    pub fn plain(mut self, records: &[Vec<u8>]) -> Self {
        let root = self.folder(&[], records);
        self.describe(1, b"", root)
    }

    /// Adds the first tree, with Rock Ridge.
    pub fn rock_ridge(mut self, records: &[Vec<u8>]) -> Self {
        let root = self.folder(&[entry(b"SP", b"\xBE\xEF\0"), status(0o40755, 2)].concat(), records);
        self.describe(1, b"", root)
    }

    /// Adds Joliet's tree.
    pub fn joliet(mut self, records: &[Vec<u8>]) -> Self {
        let root = self.folder(&[], records);
        self.describe(2, b"%/E", root)
    }

    fn describe(mut self, kind: u8, escapes: &[u8], root: Extent) -> Self {
        let mut descriptor = descriptor(kind, b"CD001");
        descriptor[88..][..escapes.len()].copy_from_slice(escapes);
        descriptor[120..132].copy_from_slice(&[1, 0, 0, 1, 1, 0, 0, 1, 0, 8, 8, 0]);
        descriptor[156..190].copy_from_slice(&record(&[0], root, FOLDER, &[]));
        self.descriptors.push(descriptor);
        self
    }

    /// The whole image.
    pub fn end(mut self) -> Vec<u8> {
        let block_count = both(self.next().block);
        self.descriptors.iter_mut().for_each(|descriptor| descriptor[80..88].copy_from_slice(&block_count));
        self.descriptors.push(descriptor(255, b"CD001"));
        let descriptors = self.descriptors.concat();
        self.bytes[16 * SECTOR..][..descriptors.len()].copy_from_slice(&descriptors);
        self.bytes
    }

    /// The whole image, with as much of UDF as says that it is there and has this many files.
    pub fn end_with_udf(mut self, file_count: u32) -> Vec<u8> {
        self.bytes.resize(256 * SECTOR, 0);
        // The anchor, the logical volume and its integrity, each with the field that matters.
        for (tag, at, value) in [(2, 20, 257), (6, 436, 258), (9, 112, file_count)] {
            let mut sector = [0; SECTOR];
            sector[0] = tag;
            sector[at..][..4].copy_from_slice(&value.to_le_bytes());
            self.data(&sector);
        }
        let start = (17 + self.descriptors.len()) * SECTOR;
        let mut bytes = self.end();
        bytes[start..][..2 * SECTOR]
            .copy_from_slice(&[descriptor(0, b"BEA01"), descriptor(0, b"NSR02")].concat());
        bytes
    }
}

fn descriptor(kind: u8, mark: &[u8]) -> Vec<u8> {
    let mut descriptor = [&[kind], mark, &[1]].concat();
    descriptor.resize(SECTOR, 0);
    descriptor
}

/// `number` in both orders of bytes.
pub fn both(number: u32) -> Vec<u8> {
    [number.to_le_bytes(), number.to_be_bytes()].concat()
}

/// A directory record.
pub fn record(name: &[u8], extent: Extent, flags: u8, entries: &[u8]) -> Vec<u8> {
    let fields = [flags, 0, 0, 1, 0, 0, 1, name.len() as u8];
    let mut record = [&[0, 0][..], &both(extent.block), &both(extent.len), &RECORDED, &fields, name].concat();
    record.resize(record.len().next_multiple_of(2), 0);
    record.extend(entries);
    record.resize(record.len().next_multiple_of(2), 0);
    record[0] = record.len().try_into().expect("a record is short");
    record
}

/// `name` as Joliet stores it.
pub fn wide(name: &str) -> Vec<u8> {
    name.encode_utf16().flat_map(u16::to_be_bytes).collect()
}

/// A Rock Ridge entry.
pub fn entry(letters: &[u8; 2], data: &[u8]) -> Vec<u8> {
    [letters, &[data.len() as u8 + 4, 1][..], data].concat()
}

/// The entry for a `mode` and a count of links. The owner is 1000:100.
pub fn status(mode: u32, link_count: u32) -> Vec<u8> {
    entry(b"PX", &[mode, link_count, 1000, 100].map(both).concat())
}

/// The entries for a `name` and a `mode`, and then `more`.
pub fn unix(name: &str, mode: u32, more: &[u8]) -> Vec<u8> {
    [&entry(b"NM", &[&[0], name.as_bytes()].concat()), &status(mode, 1), more].concat()
}

/// The entry that says that more are in `area`.
pub fn continuation(area: Extent) -> Vec<u8> {
    entry(b"CE", &[area.block, 0, area.len].map(both).concat())
}

/// `content` as zisofs stores it, and the entry that says so.
pub fn zisofs(content: &[u8]) -> (Vec<u8>, Vec<u8>) {
    let size = content.len() as u32;
    let mut table = [&b"\x37\xE4\x53\x96\xC9\xDB\xD6\x07"[..], &size.to_le_bytes(), &[4, 15, 0, 0]].concat();
    let start = table.len() + 4 * (content.len().div_ceil(1 << 15) + 1);
    let mut blocks = Vec::new();
    table.extend((start as u32).to_le_bytes());
    for block in content.chunks(1 << 15) {
        if block.iter().any(|&byte| byte != 0) {
            let mut encoder = flate2::write::ZlibEncoder::new(&mut blocks, flate2::Compression::fast());
            encoder.write_all(block).and_then(|()| encoder.try_finish()).expect("memory takes any bytes");
        }
        table.extend(((start + blocks.len()) as u32).to_le_bytes());
    }
    ([table, blocks].concat(), entry(b"ZF", &[b"pz\x04\x0F", &both(size)[..]].concat()))
}

/// The content of `packed` in [`of_every_kind`].
pub fn packed_content() -> Vec<u8> {
    [vec![7; 1 << 15], vec![0; 1 << 15], text()].concat()
}

/// An image with each thing that Rock Ridge can say.
pub fn of_every_kind() -> Vec<u8> {
    let none = Extent::default();
    let mut image = Image::default();
    let shared = image.data(&text());
    let second_part = image.data(b"end");
    let first_part = image.data(&[b'x'; SECTOR]);
    let (packed, is_packed) = zisofs(&packed_content());
    let last_area = image.data(&entry(b"SL", b"\0\0\x03get"));
    let target = entry(b"SL", b"\x01\x08\0\0\x03etc\x04\0\x01\x03tar");
    let first_area = image.data(&[entry(b"NM", b"\0nk"), target, continuation(last_area)].concat());
    let link = [entry(b"NM", b"\x01li"), status(0o120777, 1), continuation(first_area)].concat();
    let dated = entry(b"TF", b"\x831999010100000000\x002040010203040550\xFC");
    let inner = image.file(b"INNER.;1", b"deep", &unix("inner", 0o100600, &[]));
    let deep = image.folder(&status(0o40710, 2), &[inner]);
    let shelter =
        image.folder(&[], &[record(b"DEEP", deep, FOLDER, &unix("deep", 0o40710, &entry(b"RE", &[])))]);
    let stand_in = record(b"DEEP", none, 0, &unix("deep", 0o40710, &entry(b"CL", &both(deep.block))));
    let folder = image.folder(&[], &[stand_in, record(b"TWIN.;1", shared, 0, &unix("twin", 0o100640, &[]))]);
    let records = [
        record(b"D", folder, FOLDER, &unix("d", 0o40750, &[])),
        image.file(b"DATED.;1", b"", &unix("dated", 0o100644, &dated)),
        record(b"LINK.;1", none, 0, &link),
        image.file(b"PACKED.;1", &packed, &unix("packed", 0o100644, &is_packed)),
        record(b"PARTS.;1", first_part, HAS_SEQUEL, &unix("parts", 0o100644, &[])),
        record(b"PARTS.;1", second_part, 0, &unix("parts", 0o100644, &[])),
        record(b"PIPE.;1", none, 0, &unix("pipe", 0o10644, &[])),
        record(b"RR_MOVED", shelter, FOLDER, &unix("rr_moved", 0o40755, &[])),
        record(b"TEXT.;1", shared, 0, &unix("text", 0o100640, &[])),
        record(b"TTY.;1", none, 0, &unix("tty", 0o20620, &entry(b"PN", &[0, 0x0401].map(both).concat()))),
    ];
    image.rock_ridge(&records).end()
}

/// Sound images, for [`fuzz::iso`](crate::fuzz::iso).
pub fn all() -> Vec<Vec<u8>> {
    let mut image = Image::default();
    let content = image.data(&text());
    let both_trees = image.plain(&[record(b"A.TXT;1", content, 0, &[])]).joliet(&[record(
        &wide("ä.txt;1"),
        content,
        0,
        &[],
    )]);
    vec![of_every_kind(), both_trees.end()]
}
