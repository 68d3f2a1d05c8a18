//! The modules that an archive carries: the codecs of plugins.

use cinch_codec::DecodeError::Corrupt;
use cinch_codec::MethodId;
use cinch_codec::plugin::{Module, ModuleId};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};

use crate::Parsed;
use crate::block::BlockHeader;
use crate::digest::Digest;
use crate::frame::Frame;

/// The Number in the packed bytes of every module frame.
pub const NUMBER: u64 = 0;

const MAX_NAMES_LEN: usize = Module::MAX_CODECS * (Module::MAX_NAME_LEN + 1);
/// The names, their length and the code.
const MAX_DECODED_LEN: usize = MAX_NAMES_LEN + 2 + Module::MAX_LEN;

/// The decoded bytes of the frame that holds `module`.
pub fn encode(module: &Module) -> Vec<u8> {
    let mut out = Vec::new();
    put_prefixed(&mut out, module.names.as_bytes());
    out.extend(&module.code);
    out
}

/// Reads the decoded bytes of a module frame.
pub fn decode(bytes: &[u8]) -> Parsed<Module> {
    let mut cursor = Cursor::new(bytes);
    let names = read_names(&mut cursor)?;
    let code = cursor.rest().to_vec();
    Ok(Module { id: ModuleId(Digest::of(&code).0), names, code })
}

/// Whether a module frame may have `header`. No other is worth the time and memory to decode.
pub fn is_valid_header(header: &BlockHeader) -> bool {
    let [stage] = &header.stages[..] else { return false };
    [MethodId::STORE, MethodId::ZSTD].contains(&stage.method) && stage.decoded_len <= MAX_DECODED_LEN as u64
}

/// Where a module is, and what a listing needs to know of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ModuleInfo {
    /// What blocks name it by.
    pub id: ModuleId,
    /// The offset of its frame.
    pub offset: u64,
    /// Bytes in its frame.
    pub stored_len: u64,
    /// As [`Module::names`].
    pub names: String,
}

impl ModuleInfo {
    /// Describes the `module` in `frame`.
    pub fn new(frame: &Frame, module: &Module) -> Self {
        let stored_len = frame.end() - frame.offset;
        Self { id: module.id, offset: frame.offset, stored_len, names: module.names.clone() }
    }

    /// The names of its codecs, in order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.names.split(' ')
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut out = self.id.0.to_vec();
        put_varint(&mut out, self.offset);
        put_varint(&mut out, self.stored_len);
        put_prefixed(&mut out, self.names.as_bytes());
        out
    }

    pub(crate) fn decode(bytes: &[u8]) -> Parsed<Self> {
        let mut cursor = Cursor::new(bytes);
        Ok(Self {
            id: ModuleId(cursor.array()?),
            offset: cursor.varint()?,
            stored_len: cursor.length(2 * MAX_DECODED_LEN)? as u64,
            names: read_names(&mut cursor)?,
        })
    }
}

/// They are shown to people, so nothing but names may be among them.
fn read_names(cursor: &mut Cursor) -> Parsed<String> {
    let are_valid = |names: &&str| {
        names.split(' ').count() <= Module::MAX_CODECS && names.split(' ').all(Module::is_valid_name)
    };
    let names = str::from_utf8(cursor.prefixed()?).ok().filter(are_valid);
    names.map(str::to_owned).ok_or(Corrupt("the names of a plugin's methods are not valid"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_module_is_its_names_and_then_the_code_that_names_it() {
        let module = decode(b"\x07one two\0asm").unwrap();
        assert_eq!(module.names, "one two");
        assert_eq!(module.id.0, blake3::hash(b"\0asm").as_bytes()[..20]);
        assert_eq!(encode(&module), b"\x07one two\0asm");
    }

    #[test]
    fn names_that_are_not_plain_are_refused() {
        for bytes in [&b"\x04\x1b[2J"[..], b"\x00", b"\x04a  b", b"\x01\xFF"] {
            assert!(decode(bytes).is_err(), "{bytes:?}");
        }
    }
}
