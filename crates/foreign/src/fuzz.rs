//! Entry points for fuzzers. Each reads all of some bytes, under small limits, and may fail in any way but by
//! panicking, hanging or passing those limits. Seeds are in [`specimens`](crate::specimens).

use std::path::Path;
use std::sync::Arc;

use cinch_tree::{
    ArchiveTree, Body, Cancel, Compression, Detail, Entry, EntryKind, ErrorKind, Format, Job, OutputLimit,
    Report, Result, Selection, Sink,
};

use crate::compression::decoder;
use crate::random::Inflater;
use crate::source::{Source, read_up_to};
use crate::specimens::PASSWORD;
use crate::specimens::sevenz::frame;
use crate::{Bytes, Foreign, OpenOptions, identify};

/// The limit on memory.
pub const MEMORY: usize = 64 << 20;
/// The limit on output.
pub const MAX_OUTPUT: u64 = 4 << 20;

/// Content is read in parts of this length, which straddle its pieces.
const PART_LEN: usize = 10_000;

/// Reads `bytes` as a zip, and returns what `test` makes of it.
pub fn zip(bytes: &[u8]) -> Result<Report> {
    read(bytes, Format::Zip)
}

/// Reads `bytes` as a cabinet.
pub fn cab(bytes: &[u8]) -> Result<Report> {
    read(bytes, Format::Cab)
}

/// Reads `bytes` as an ISO 9660 image.
pub fn iso(bytes: &[u8]) -> Result<Report> {
    read(bytes, Format::Iso)
}

/// Reads `bytes` as a plain tar.
pub fn tar(bytes: &[u8]) -> Result<Report> {
    read(bytes, Format::Tar(None))
}

/// Reads `bytes` as a plain cpio, and whatever follows that.
pub fn cpio(bytes: &[u8]) -> Result<Report> {
    read(bytes, Format::Cpio(None))
}

/// Reads `bytes` as an ar.
pub fn ar(bytes: &[u8]) -> Result<Report> {
    read(bytes, Format::Ar)
}

/// Reads `bytes` as a Debian package.
pub fn deb(bytes: &[u8]) -> Result<Report> {
    read(bytes, Format::Deb)
}

/// Reads `bytes` as an RPM package.
pub fn rpm(bytes: &[u8]) -> Result<Report> {
    read(bytes, Format::Rpm)
}

/// Reads `bytes` as a 7z, with the checksums of its start and its header put right.
pub fn sevenz(bytes: &[u8]) -> Result<Report> {
    let reframed = || {
        let packed_len = u64::from_le_bytes(*bytes.get(12..)?.first_chunk()?).try_into().ok()?;
        bytes.get(32..)?.split_at_checked(packed_len).map(|(packed, header)| frame(packed, header))
    };
    read(reframed().as_deref().unwrap_or(bytes), Format::SevenZ)
}

/// Reads `bytes` as the parts of a set, which [`split::seed`](crate::specimens::split::seed) has joined.
pub fn parts(bytes: &[u8]) -> Result<Report> {
    let (location, own) = crate::specimens::split::shelve(bytes);
    let Some(set) = crate::Set::find(&crate::Siblings::of(&location), &own)? else {
        return Ok(Report::default());
    };
    let format = match crate::headless_format(&set.joined, &set.name) {
        Some(format) => format?,
        None => Format::promised_by(&set.name).unwrap_or(Format::Zip),
    };
    read_from(Arc::new(set.joined), format)
}

/// Reads `bytes` as whatever they are recognised as: the only way to compressed tars and lone files.
pub fn any(bytes: &[u8]) -> Result<Report> {
    let format = identify(Arc::new(bytes.to_vec()), Path::new("input"), || Ok(false))?;
    read(bytes, format)
}

/// Decodes `bytes` as gzip, with and without checkpoints, and goes on from each of those. All must agree.
pub fn checkpoints(bytes: &[u8]) -> Result<()> {
    let expected = read_up_to(decoder(Compression::Gzip, bytes, MEMORY), MAX_OUTPUT);
    let is_sound = expected.as_ref().is_ok_and(|expected| (expected.len() as u64) < MAX_OUTPUT);
    let source = Source::new(Arc::new(bytes.to_vec()))?;
    let mut inflater = Inflater::gzip(&source, 0..source.len);
    let mut content = Vec::new();
    while (content.len() as u64) < MAX_OUTPUT {
        let checkpoint = inflater.checkpoint();
        let part = read_up_to(&mut inflater, PART_LEN as u64);
        assert!(part.is_ok() || !is_sound, "a sound stream is refused");
        let part = part?;
        if let Some(checkpoint) = checkpoint {
            let resumed = Inflater::resume(&source, &checkpoint).expect("it has been decoded this far");
            assert!(
                read_up_to(resumed, part.len() as u64).as_ref() == Ok(&part),
                "a checkpoint leads astray"
            );
        }
        content.extend(&part);
        if part.is_empty() {
            break;
        }
    }
    assert!(!is_sound || expected == Ok(content), "the decoders differ");
    Ok(())
}

fn read(bytes: &[u8], format: Format) -> Result<Report> {
    read_from(Arc::new(bytes.to_vec()), format)
}

fn read_from(bytes: Arc<dyn cinch_tree::ReadAt>, format: Format) -> Result<Report> {
    let job = Job::new(1, MEMORY, Cancel::default(), Arc::new(|_| {}));
    let options = OpenOptions {
        password: Some(PASSWORD.to_owned().into()),
        max_output: Some(MAX_OUTPUT),
        ..OpenOptions::default()
    };
    let foreign = Foreign::open(&job, Bytes::Seekable(bytes), format, options)?;
    foreign.faults().into_iter().for_each(|fault| job.problem(fault));
    if let Err(error) = foreign.info(&job.quiet())
        && error.kind() == ErrorKind::Limit
    {
        // Padding is not output, so the limit would not end a test of a stream of nothing else.
        return Err(error);
    }
    let verdict = foreign.test(&job, &OutputLimit::new(Some(MAX_OUTPUT))).map(|()| job.report(0));
    if verdict.as_ref().err().is_none_or(|error| error.kind() != ErrorKind::Limit) {
        _ = foreign.entries(&job, &Selection::all(), Detail::Full).map(Iterator::count);
        let is_sound = verdict.as_ref().is_ok_and(|report| report.problems.is_empty());
        compare_by_name(&job, &foreign, is_sound);
    }
    verdict
}

/// Reads a file from its front, and then from its end backwards. If the archive `is_sound`, both must agree.
fn compare_by_name(job: &Job, foreign: &Foreign, is_sound: bool) {
    let Ok(listed) = foreign.entries(job, &Selection::all(), Detail::Names) else { return };
    let files = listed.flatten().map(|listed| listed.entry).filter(|entry| entry.kind == EntryKind::File);
    let Some(Entry { path, .. }) = files.last() else { return };
    let mut in_order = Collector(None);
    _ = foreign.visit_files(job, std::slice::from_ref(&path), &mut in_order);
    _ = foreign.random_access().read_dir(job, b"");
    let Ok(Some((entry, content))) = foreign.random_access().open(job, &path) else { return };
    let mut backwards = vec![0; entry.size.min(MAX_OUTPUT) as usize];
    let mut parts = backwards.chunks_mut(PART_LEN).enumerate().rev();
    let outcome =
        parts.try_for_each(|(number, part)| content.read_exact_at(part, (number * PART_LEN) as u64));
    if let (true, Ok(()), Some(in_order)) = (is_sound, outcome, in_order.0) {
        assert!(in_order == backwards, "a file differs by how it is read");
    }
}

/// A sink that keeps the start of one file.
struct Collector(Option<Vec<u8>>);

impl Sink for Collector {
    fn put(&mut self, _: &Entry, body: &mut dyn Body) -> Result<bool> {
        self.0 = read_up_to(body, MAX_OUTPUT).ok();
        Ok(true)
    }

    fn link(&mut self, _: &Entry, _: &[u8]) -> Result<bool> {
        Ok(false)
    }
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use super::*;
    use crate::specimens;

    #[test]
    fn every_seed_is_sound() {
        for (number, seed) in [specimens::all(), other_seeds()].concat().iter().enumerate() {
            assert_eq!(any(seed).and_then(|report| report.complete()), Ok(()), "seed {number}");
        }
        specimens::gzips().iter().for_each(|seed| assert_eq!(checkpoints(seed), Ok(())));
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

    /// Seeds that are still sound if they are cut in the right place.
    fn other_seeds() -> Vec<Vec<u8>> {
        use specimens::{ar, cpio, rpm, streams};
        [cpio::all(), ar::all(), ar::debs(), rpm::all(), streams::all()].concat()
    }

    #[test]
    fn changed_bytes_cause_no_panic() {
        let mut rng = Rng::new(7);
        for seed in [specimens::all(), other_seeds()].concat() {
            for _ in 0..100 {
                let mut changed = seed.clone();
                for noise in rng.bytes(9).chunks(3) {
                    changed[usize::from(u16::from_le_bytes([noise[0], noise[1]])) % seed.len()] = noise[2];
                }
                _ = (any(&changed), sevenz(&changed), checkpoints(&changed));
            }
        }
    }
}
