//! Small git packs.

use cinch_codec::conformance::{Rng, prose};
use cinch_coding::bytes::put_varint;

use super::{Encoder, text, zlib};
use crate::codecs::git::object::{BLOB, COMMIT, NAMED_DELTA, OFFSET_DELTA, TAG, TREE};
use crate::codecs::zlib::adler32;

/// The sizes of a base and a result, a copy, an insertion of five bytes, and another copy.
pub const DELTA: &[u8] = b"\xC4\x13\x85\x02\x90\x80\x05cinch\x91\x90\x80";

fn header(object_type: u8, size: usize) -> Vec<u8> {
    let mut header = vec![object_type << 4 | size as u8 & 15];
    if size > 15 {
        header[0] |= 0x80;
        put_varint(&mut header, size as u64 >> 4);
    }
    header
}

pub fn object(object_type: u8, base: &[u8], content: &[u8]) -> Vec<u8> {
    [&header(object_type, content.len()), base, &zlib(content)].concat()
}

/// A blob whose corrections would cost more than it could gain.
pub fn erratic_blob() -> Vec<u8> {
    let content = prose(900);
    let stream = Encoder { whim: Some((1, 1)), ..Encoder::USUAL }.deflate(&content);
    [&header(BLOB, content.len())[..], b"\x78\x01", &stream, &adler32(&content).to_be_bytes()].concat()
}

/// Objects of every type; and odd ones, followed by what is no object.
pub fn runs() -> Vec<Vec<u8>> {
    let name = Rng::new(1).bytes(32);
    let tree = [b"100644 a\0", &name[..20], b"100644 b\0", &[0; 20]].concat();
    let usual = [
        object(COMMIT, b"", &prose(200)),
        object(TAG, b"", &prose(90)),
        object(TREE, b"", &tree),
        object(BLOB, b"", &text()),
        object(OFFSET_DELTA, b"\x86\x10", DELTA),
        object(NAMED_DELTA, &name[..20], b"\x3A\x03\x03\0\x01\x02"),
    ];
    let odd = [
        object(BLOB, b"", b""),
        object(BLOB, b"", &text()),
        erratic_blob(),
        object(NAMED_DELTA, &name, &DELTA[..9]),
        b"\0 and a tail".to_vec(),
    ];
    vec![usual.concat(), odd.concat()]
}

/// A pack of `objects`. Nothing here reads its count or its checksum.
pub fn pack(objects: &[u8]) -> Vec<u8> {
    [b"PACK\0\0\0\x02\0\0\0\0", objects, &[0; 20]].concat()
}
