//! Entry points for fuzzers. Each reads all of some bytes, under small limits, and may fail in any way but by
//! panicking, hanging or passing those limits. Seeds are in [`specimens`](crate::specimens).

use std::path::Path;
use std::sync::Arc;

use cinch_tree::{
    ArchiveTree, Cancel, Detail, Discard, ErrorKind, Format, Job, OutputLimit, Report, Result, Selection,
};

use crate::compression::decoder;
use crate::source::read_up_to;
use crate::specimens::PASSWORD;
use crate::specimens::sevenz::frame;
use crate::{Bytes, Foreign, OpenOptions, identify};

/// The limit on memory.
pub const MEMORY: usize = 64 << 20;
/// The limit on output.
pub const MAX_OUTPUT: u64 = 4 << 20;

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
    let format = identify(Arc::new(bytes.to_vec()), Path::new("input"), || Ok(false))?;
    if let Format::Tar(Some(compression)) = format {
        // Padding is not output, so the limit would not end a stream of nothing else.
        let stream = read_up_to(decoder(compression, bytes, MEMORY), MAX_OUTPUT);
        if let Some(start) = stream.ok().filter(|stream| stream.len() as u64 == MAX_OUTPUT) {
            return tar(&start);
        }
    }
    read(bytes, format)
}

fn read(bytes: &[u8], format: Format) -> Result<Report> {
    let job = Job::new(1, MEMORY, Cancel::default(), Arc::new(|_| {}));
    let options = OpenOptions { password: Some(PASSWORD.to_owned().into()), ..OpenOptions::default() };
    let foreign = Foreign::open(&job, Bytes::Seekable(Arc::new(bytes.to_vec())), format, options)?;
    foreign.faults().into_iter().for_each(|fault| job.problem(fault));
    let verdict = foreign.test(&job, &OutputLimit::new(Some(MAX_OUTPUT))).map(|()| job.report(0));
    if verdict.as_ref().err().is_none_or(|error| error.kind() != ErrorKind::Limit) {
        _ = foreign.entries(&job, &Selection::all(), Detail::Full).map(Iterator::count);
        _ = foreign.info(&job);
        let top = foreign.random_access().read_dir(&job, b"").unwrap_or_default();
        let small = top.into_iter().rfind(|entry| (1..=MAX_OUTPUT).contains(&entry.size));
        _ = foreign.visit_files(&job, small.map(|entry| entry.path).as_slice(), &mut Discard::new(&job));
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
