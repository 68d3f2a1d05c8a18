//! Microsoft's cabinets ([MS-CAB]). A header is followed by a list of "folders", which are solid streams of
//! blocks, and a list of files, each of which is a range of one folder's content. A folder may go on in the next
//! cabinet of a set. Numbers are little-endian.

mod blocks;
mod content;
mod folder;
mod header;
mod lzx;
mod mszip;
mod search;
mod set;
#[cfg(test)]
mod tests;

use cinch_tree::{Error, Job, Result};
pub use header::is_self_extracting;
use jiff::tz::TimeZone;

use self::content::Cabinets;
use self::folder::Folder;
use self::header::File;
use self::set::Set;
use crate::member::{Index, Member, Packing};
use crate::source::Source;
use crate::unstated::Unstated;
use crate::{NameEncoding, OpenOptions, time};

const NAME_IS_UTF8: u16 = 0x80;

pub fn open(job: &Job, source: &Source, options: &OpenOptions) -> Result<Index> {
    let mut unstated = Unstated::new(source, options);
    let Set { source, folders, mut files, mut faults } = Set::read(job, source, options.siblings.as_ref())?;
    // A folder is decoded from front to back, whatever order its files are listed in.
    files.sort_by_key(|file| (file.folder, file.range.start));

    if has_unlisted_folder(&folders, &files) {
        faults.push(Error::damaged("it has content that is in none of its files"));
    }

    let zone = TimeZone::system();
    let mut guessed_name = None;
    let mut members = Vec::new();
    let mut previous_block = None;
    for file in &files {
        let name = decoded_name(file, options.name_encoding);
        let is_guessed = name.is_none();
        let name = name.or_else(|| NameEncoding::CP437.decode(&file.name)).unwrap_or_default();
        let mut member = member(file, name);
        member.entry.modified = match file.dos_time {
            0 => unstated.time,
            dos_time => time::from_dos(dos_time, &zone),
        };
        unstated.name(&mut member);
        if is_guessed && guessed_name.is_none() {
            guessed_name = Some(member.entry.path.clone());
        }
        if let Some(folder) = folders.get(file.folder).filter(|_| !file.range.is_empty()) {
            let is_first = previous_block.replace(file.folder) != Some(file.folder);
            member.methods = vec![folder.method.name()];
            member.packing = packing(file, folder, is_first);
        }
        members.push(member);
    }
    let places = files.into_iter().map(|file| (file.folder, file.range)).collect();
    Ok(Index { members, unpacker: Box::new(Cabinets { source, folders, places }), faults, guessed_name })
}

/// Whether a folder has blocks and none of the sorted `files`, which is the sign of a damaged list.
fn has_unlisted_folder(folders: &[Folder], files: &[File]) -> bool {
    let is_unlisted = |number| files.binary_search_by_key(&number, |file| file.folder).is_err();
    folders.iter().enumerate().any(|(number, folder)| folder.stored_len() > 0 && is_unlisted(number))
}

/// The name in UTF-8, unless its character set would have to be guessed.
fn decoded_name(file: &File, encoding: Option<NameEncoding>) -> Option<Vec<u8>> {
    let is_utf8 = str::from_utf8(&file.name).is_ok();
    if is_utf8 && file.attributes & NAME_IS_UTF8 != 0 {
        return Some(file.name.clone());
    }
    let decoded = encoding.and_then(|encoding| encoding.decode(&file.name));
    decoded.or_else(|| is_utf8.then(|| file.name.clone()))
}

fn member(file: &File, mut name: Vec<u8>) -> Member {
    // Only now: in Shift-JIS and GBK, a backslash's byte can be half of a character.
    name.iter_mut().filter(|byte| **byte == b'\\').for_each(|byte| *byte = b'/');
    if let [b'A'..=b'Z' | b'a'..=b'z', b':', b'/', ..] = name[..] {
        name.drain(..2);
    }
    let mut member = Member::with_attributes(&name, false, file.attributes.into(), false);
    member.entry.size = file.range.end - file.range.start;
    member
}

fn packing(file: &File, folder: &Folder, is_first: bool) -> Packing {
    Packing {
        solid_block: Some(file.folder),
        len: file.range.end - file.range.start,
        stored_len: if is_first { folder.stored_len() } else { 0 },
        memory: folder.method.memory() as u64,
        is_encrypted: false,
    }
}
