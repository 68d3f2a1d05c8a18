//! 7z. A start header points at the header, which comes last and is often packed itself. That lists the solid
//! blocks, each a tree of coders over packed streams, and then the files that the blocks are cut into.

mod block;
mod cipher;
mod content;
mod decode;
mod fields;
mod files;
mod header;
mod method;
mod streams;
mod units;

use byteorder::{ByteOrder, LE};
use cinch_tree::{Job, Result};

use self::block::Block;
use self::cipher::Keys;
use self::content::{Content, SevenZ};
use self::files::File;
use self::header::{Header, Reader};
use self::method::Method;
use self::streams::Substream;
use crate::OpenOptions;
use crate::member::{Index, Packing};
use crate::source::Source;
use crate::unstated::Unstated;

pub const SIGNATURE: &[u8] = b"7z\xBC\xAF\x27\x1C";
const START_LEN: usize = 32;

/// Where in `head` a start header with a sound checksum is.
pub fn find_start(head: &[u8]) -> Option<usize> {
    memchr::memmem::find_iter(head, SIGNATURE).find(|&at| {
        (head[at..].get(..START_LEN))
            .is_some_and(|start| crc32fast::hash(&start[12..]) == LE::read_u32(&start[8..]))
    })
}

pub fn open(job: &Job, source: &Source, options: &OpenOptions) -> Result<Index> {
    let keys = Keys::new(options.password.as_deref().map(String::as_str));
    let (Header { blocks, files }, fault) = Reader::read(job, source, &keys)?;
    let mut unstated = Unstated::new(source, options);
    let mut are_files_checked = vec![true; blocks.len()];
    let mut members = Vec::with_capacity(files.len());
    let mut last_block = None;
    for file in &files {
        let mut member = file.member(&mut unstated);
        if let Some(substream) = file.content {
            let block = &blocks[substream.block];
            let is_first = last_block.replace(substream.block) != Some(substream.block);
            member.methods = block.method_names();
            member.packing = packing(block, substream, is_first);
            are_files_checked[substream.block] &= substream.crc32.is_some();
        }
        members.push(member);
    }
    let contents = files.iter().map(content).collect();
    let unpacker = Box::new(SevenZ { source: source.clone(), keys, blocks, are_files_checked, contents });
    Ok(Index { members, unpacker, faults: Vec::from_iter(fault), guessed_name: None })
}

fn packing(block: &Block, substream: Substream, is_first: bool) -> Packing {
    // Only zstd's own stream says how long its window is, but no more of that is touched than is decoded.
    let memory = block.coders.iter().map(|coder| match coder.method {
        Method::Zstd => coder.len,
        _ => coder.memory(),
    });
    Packing {
        solid_block: Some(substream.block),
        len: substream.len,
        stored_len: if is_first { block.packed_len() } else { 0 },
        memory: memory.fold(0, u64::saturating_add),
        is_encrypted: block.is_encrypted(),
    }
}

fn content(file: &File) -> Content {
    match file.content {
        Some(substream) => Content::In(substream),
        None if file.is_anti => Content::Anti,
        None => Content::Empty,
    }
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use crate::fuzz;
    use crate::specimens::sevenz::{COPY, archive, bare};

    /// Most seeds have a packed header, in which a change seldom gets as far as the parser.
    #[test]
    fn a_change_to_any_byte_of_a_plain_header_causes_no_panic() {
        let members = [("d", 0o040755, &b""[..]), ("d/a", 0o100644, b"one"), ("b", 0o100644, b"two")];
        let mut rng = Rng::new(3);
        for seed in [archive(&members, COPY), bare(b"one")] {
            assert_eq!(fuzz::sevenz(&seed).and_then(|report| report.complete()), Ok(()));
            for at in super::START_LEN..seed.len() {
                for byte in [0, 1, 2, 0x14, 0x80, 0xFF].into_iter().chain(rng.bytes(4)) {
                    let mut changed = seed.clone();
                    changed[at] = byte;
                    _ = fuzz::sevenz(&changed);
                }
            }
        }
    }
}
