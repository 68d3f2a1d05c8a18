//! Entry points for fuzzers. Each reads or converts all of some bytes, under small limits, and may fail in
//! any way but by panicking, hanging or passing those limits. Seeds are in [`specimens`](crate::specimens).

use std::path::Path;
use std::{fs, io};

use cinch_archive::plumbing::Doing;
use cinch_archive::{
    Archive, Archiver, CreateOptions, EntryKind, ErrorKind, ExtractOptions, Keys, Report, Result, Selection,
    escape,
};
use cinch_codec::{Level, Registry};

use crate::recognise::{Bytes, identify};
use crate::source::{Source, read_up_to};
use crate::specimens::PASSWORD;
use crate::specimens::sevenz::frame;
use crate::{Destination, Foreign, Format, Input, export};

const MEMORY: usize = 64 << 20;
const MAX_OUTPUT: u64 = 4 << 20;

/// Reads `bytes` as a zip, and returns what `test` makes of it.
pub fn zip(bytes: &[u8]) -> Result<Report> {
    read(bytes, Format::Zip)
}

/// Reads `bytes` as a plain tar.
pub fn tar(bytes: &[u8]) -> Result<Report> {
    read(bytes, Format::Tar(None))
}

/// Reads `bytes` as a 7z, with the checksums of its start and its header put right.
pub fn sevenz(bytes: &[u8]) -> Result<Report> {
    let reframed = || {
        let packed_len = u64::from_le_bytes(*bytes.get(12..)?.first_chunk()?).try_into().ok()?;
        bytes.get(32..)?.split_at_checked(packed_len).map(|(packed, header)| frame(packed, header))
    };
    read(reframed().as_deref().unwrap_or(bytes), Format::SevenZ)
}

/// Reads `bytes` as whatever they are recognised as: the only way to compressed tars and lone files.
pub fn any(bytes: &[u8]) -> Result<Report> {
    let format = identify(&Source::new(bytes.to_vec())?, Path::new("input"), || false)?;
    if let Some(Format::Tar(Some(compression))) = format {
        // Padding is not output, so the limit would not end a stream of nothing else.
        let stream = read_up_to(compression.decoder(bytes, MEMORY), MAX_OUTPUT);
        if let Some(start) = stream.ok().filter(|stream| stream.len() as u64 == MAX_OUTPUT) {
            return tar(&start);
        }
    }
    read(bytes, format.unwrap_or(Format::Unsupported("cinch")))
}

/// Extracts `bytes`, and converts them to cinch and from there to tar and zip. Whatever went in, what is
/// written must be sound, and must hold the same content unless a problem was reported.
pub fn convert(bytes: &[u8]) -> Result<()> {
    let format = identify(&Source::new(bytes.to_vec())?, Path::new("input"), || false)?;
    // Compressed tars are left to `any`, which bounds their padding.
    let Some(format @ (Format::Zip | Format::Tar(None) | Format::SevenZ)) = format else { return Ok(()) };
    let (foreign, scratch) = (open(bytes, format)?, tempfile::tempdir().doing("make a folder")?);
    _ = foreign.extract(scratch.path().join("target"), &ExtractOptions::default());
    let mut names = fs::read_dir(&scratch).doing("list")?.flatten().map(|found| found.file_name());
    assert!(names.all(|name| name == "target"), "an entry escaped");

    let archive = import(&foreign)?;
    for format in [Format::Tar(None), Format::Zip] {
        let path = scratch.path().join(format.to_string());
        let report = export(&archiver(), &archive, (&path, format), &options())?;
        let written = input(&fs::read(path).doing("read")?, format)?.name_encoding(Some("raw".parse()?));
        let written = written.open(&archiver()).expect("what was written opens");
        assert_eq!(written.test().and_then(|report| report.complete()), Ok(()), "the {format} is not sound");
        if report.problems.is_empty() {
            let again = import(&written).expect("what was written imports");
            assert_eq!(contents(&again), contents(&archive), "the {format} differs");
        }
    }
    Ok(())
}

fn import(foreign: &Foreign) -> Result<Archive> {
    let mut bytes = Vec::new();
    _ = foreign.import(&archiver(), Destination::Stream(&mut bytes), &options())?;
    let archive = archiver().open_from(bytes).expect("what was written opens");
    assert_eq!(archive.test().and_then(|report| report.complete()), Ok(()), "the import is not sound");
    Ok(archive)
}

fn contents(archive: &Archive) -> Vec<(String, EntryKind, u64, Option<u32>)> {
    let entries = archive.entries().expect("the archive has been tested");
    entries
        .into_iter()
        .map(|entry| (escape(&entry.path).to_string(), entry.kind, entry.size, entry.crc32))
        .collect()
}

fn options() -> CreateOptions {
    let mut options = CreateOptions::default();
    options.level = Some(Level::Fast);
    options
}

fn archiver() -> Archiver {
    let mut registry = Registry::default();
    cinch_store::register(&mut registry).expect("the registry is empty");
    Archiver::new(registry).threads(1).memory(MEMORY).max_output(MAX_OUTPUT)
}

fn input(bytes: &[u8], format: Format) -> Result<Input> {
    Ok(Input::new(Path::new("input"), format, Bytes::Seekable(Source::new(bytes.to_vec())?)))
}

fn open(bytes: &[u8], format: Format) -> Result<Foreign> {
    input(bytes, format)?.open(&archiver().keys(Keys::default().password(PASSWORD)))
}

fn read(bytes: &[u8], format: Format) -> Result<Report> {
    let foreign = open(bytes, format)?;
    let verdict = foreign.test();
    if verdict.as_ref().err().is_none_or(|error| error.kind() != ErrorKind::Limit) {
        let mut last_small = None;
        _ = foreign.list(&Selection::all(), true, |entry, _| {
            if (1..=MAX_OUTPUT).contains(&entry.size) {
                last_small = String::from_utf8(entry.path.clone()).ok();
            }
            Ok(())
        });
        _ = foreign.info();
        // A full buffer fails the write, which bounds a later member of the same name.
        _ = foreign.cat(last_small.as_slice(), io::Cursor::new(&mut [0; 1 << 12][..]));
    }
    verdict
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use super::*;
    use crate::specimens;

    #[test]
    fn every_seed_is_sound() {
        for (number, seed) in specimens::all().iter().enumerate() {
            assert_eq!(any(seed).and_then(|report| report.complete()), Ok(()), "seed {number}");
            assert_eq!(convert(seed), Ok(()), "seed {number}");
        }
    }

    #[test]
    fn a_link_to_a_nul_is_not_converted_to_another_link() {
        let link = specimens::zip::Member::symlink("s", "\0");
        assert_eq!(convert(&specimens::zip::archive(&[link])), Ok(()));
    }

    #[test]
    fn a_seed_that_is_cut_short_never_tests_clean() {
        let is_clean = |bytes| any(bytes).is_ok_and(|report| report.problems.is_empty());
        for (number, seed) in
            specimens::all().iter().enumerate().filter(|(_, seed)| *seed != specimens::DOT_Z)
        {
            // One block of a tar's end marker is enough.
            let whole_len = if seed.ends_with(&[0; 1024]) { seed.len() - 512 } else { seed.len() };
            assert_eq!((0..whole_len).find(|&len| is_clean(&seed[..len])), None, "seed {number}");
        }
    }

    #[test]
    fn changed_bytes_cause_no_panic() {
        let mut rng = Rng::new(7);
        for seed in specimens::all() {
            for _ in 0..100 {
                let mut changed = seed.clone();
                for noise in rng.bytes(9).chunks(3) {
                    changed[usize::from(u16::from_le_bytes([noise[0], noise[1]])) % seed.len()] = noise[2];
                }
                _ = (any(&changed), sevenz(&changed));
            }
        }
    }
}
