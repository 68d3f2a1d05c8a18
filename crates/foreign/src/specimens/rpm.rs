//! RPM packages. Each installs [`text`] as `usr/text`, a link to that, and a file called both `usr/one` and `usr/two`.

use cinch_tree::Compression;
use md5::Md5;
use sha1::Sha1;
use sha2::{Digest, Sha256};

use super::cpio::{Cpio, Form};
use super::{TIME, compress, text};

/// How a package is made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Era {
    /// With SHA-1 and MD5.
    Old,
    /// With SHA-256.
    Modern,
    /// As one with large files: with SHA-256 and a stripped cpio.
    Stripped,
}

/// A tag, its type, its count and its values.
type Row = (u32, u32, usize, Vec<u8>);

fn strings(tag: u32, values: &[&str]) -> Row {
    (tag, 8, values.len(), values.iter().flat_map(|value| value.bytes().chain([0])).collect())
}

/// Numbers of 2, 4 or 8 bytes each.
fn numbers(tag: u32, width: usize, values: &[u64]) -> Row {
    let bytes = values.iter().flat_map(|value| value.to_be_bytes()[8 - width..].to_vec());
    (tag, 2 + width.ilog2(), values.len(), bytes.collect())
}

fn digest(tag: u32, digest: &[u8]) -> Row {
    strings(tag, &[&String::from_iter(digest.iter().map(|byte| format!("{byte:02x}")))])
}

fn header(rows: &[Row]) -> Vec<u8> {
    let mut table = Vec::new();
    let mut store = Vec::new();
    for (tag, kind, count, values) in rows {
        store.resize(store.len().next_multiple_of(8), 0);
        table.extend([*tag, *kind, store.len() as u32, *count as u32].map(u32::to_be_bytes).concat());
        store.extend(values);
    }
    let start = [0x8EAD_E801, 0, rows.len() as u32, store.len() as u32].map(u32::to_be_bytes);
    [start.concat(), table, store].concat()
}

fn cpio(era: Era) -> Vec<u8> {
    let mut cpio = Cpio::new(Form::Newc);
    if era != Era::Stripped {
        let cpio = cpio.member("./usr/link", 0o120777, b"text").file("./usr/text", &text());
        return cpio.linked(&["./usr/one", "./usr/two"], 5, b"twins").end();
    }
    for (number, data) in [(0, &b"text"[..]), (2, &text()), (1, b""), (3, b"twins")] {
        cpio.0.extend([format!("07070X{number:08x}\0\0").as_bytes(), data].concat());
        cpio.0.resize(cpio.0.len().next_multiple_of(4), 0);
    }
    cpio.end()
}

/// A package, whose files belong to `daemon:staff`.
pub fn package(era: Era, compression: Option<Compression>) -> Vec<u8> {
    let payload = compression.map_or_else(|| cpio(era), |compression| compress(compression, &cpio(era)));
    let sizes = [4, 5, text().len() as u64, 5, 5];
    let mut rows = vec![
        strings(1117, &["link", "one", "text", "two", "ghost"]),
        strings(1118, &["/unused/", "/usr/"]),
        numbers(1116, 4, &[1; 5]),
        if era == Era::Stripped { numbers(5008, 8, &sizes) } else { numbers(1028, 4, &sizes) },
        numbers(1030, 2, &[0o120777, 0o100644, 0o100644, 0o100644, 0o100644]),
        numbers(1034, 4, &[TIME.into(); 5]),
        numbers(1037, 4, &[0, 0, 0, 0, 64]),
        numbers(1096, 4, &[1, 2, 3, 2, 2]),
        strings(1039, &["daemon"; 5]),
        strings(1040, &["staff"; 5]),
        strings(1124, &["cpio"]),
    ];
    if era != Era::Old {
        rows.push(digest(5092, &Sha256::digest(&payload)));
    }
    let main = header(&rows);
    let signed = [&main[..], &payload].concat();
    let size = numbers(1000, 4, &[signed.len() as u64]);
    let signatures = match era {
        Era::Old => {
            header(&[digest(269, &Sha1::digest(&main)), (1004, 7, 16, Md5::digest(&signed).to_vec()), size])
        }
        _ => header(&[digest(273, &Sha256::digest(&main)), size]),
    };
    let mut package = [&b"\xED\xAB\xEE\xDB\x03"[..], &[0; 74], &[5], &[0; 16], &signatures].concat();
    package.resize(package.len().next_multiple_of(8), 0);
    [package, signed].concat()
}

/// Sound packages, for [`fuzz::rpm`](crate::fuzz::rpm).
pub fn all() -> Vec<Vec<u8>> {
    vec![
        package(Era::Old, Some(Compression::Gzip)),
        package(Era::Old, Some(Compression::Lzma)),
        package(Era::Modern, None),
        package(Era::Modern, Some(Compression::Xz)),
        package(Era::Stripped, None),
        package(Era::Stripped, Some(Compression::Zstd)),
    ]
}
