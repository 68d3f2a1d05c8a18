//! Entry points for fuzzers. Each lists and reads all of some bytes, under small limits, and may fail in
//! any way but by panicking, hanging or passing those limits. Seeds are in [`specimens`](crate::specimens).

use std::io;
use std::path::Path;

use cinch_archive::{Archiver, ErrorKind, Keys, Report, Result, Selection};
use cinch_codec::Registry;

use crate::recognise::{Bytes, identify};
use crate::source::{Source, read_up_to};
use crate::specimens::PASSWORD;
use crate::specimens::sevenz::frame;
use crate::{Format, Input};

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

fn read(bytes: &[u8], format: Format) -> Result<Report> {
    let archiver = Archiver::new(Registry::default())
        .threads(1)
        .memory(MEMORY)
        .max_output(MAX_OUTPUT)
        .keys(Keys::default().password(PASSWORD));
    let input = Input::new(Path::new("input"), format, Bytes::Seekable(Source::new(bytes.to_vec())?));
    let foreign = input.open(&archiver)?;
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
        }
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
