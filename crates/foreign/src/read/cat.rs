//! `cat`.

use std::collections::HashMap;
use std::io::{Read, Write};
use std::path::Path;

use cinch_archive::plumbing::{Doing, Job, clean};
use cinch_archive::{Entry, EntryKind, Error, ErrorKind, Report, Result, Selection};

use super::Foreign;
use super::select::Selector;
use crate::failure::Allowance;
use crate::source::fill;

/// A file up to this long is checked before any of it is written.
const CHECKED_LEN: usize = 1 << 20;

/// For each name, the number of the member that has its content, if it is a file.
type Files = HashMap<Vec<u8>, Option<usize>>;

impl Foreign {
    /// Writes the content of the files at `paths` to `out`, one after another. These formats check a file
    /// only at its end, so damage in a long one is reported after the bytes that it spoils.
    pub fn cat(&self, paths: &[impl AsRef<Path>], mut out: impl Write) -> Result<Report> {
        self.run(|job| {
            let files = self.find_files(job, &Selection::of(paths))?;
            let look_up = |path: &Path| {
                let name = clean(path.as_os_str().as_encoded_bytes());
                let not_a_file = || Error::new(ErrorKind::Invalid, "not a regular file").about_file(path);
                Ok((files.get(&name).copied().flatten().ok_or_else(not_a_file)?, name))
            };
            let wanted = paths.iter().map(|path| look_up(path.as_ref())).collect::<Result<Vec<_>>>()?;
            let mut buffer = vec![0; CHECKED_LEN];
            // Files that are asked for in the archive's order take only one pass.
            for run in wanted.chunk_by(|(a, _), (b, _)| a < b && self.are_read_together(*a, *b)) {
                let (numbers, mut names) =
                    (Vec::from_iter(run.iter().map(|(number, _)| *number)), run.iter());
                let mut write = |body: &mut dyn Read| {
                    let name = names.next().map_or(&[][..], |(_, name)| name);
                    match copy(job, body, &mut out, &mut buffer).map_err(|error| error.about(name)) {
                        Err(error) if !error.is_fatal() && !matches!(error.kind(), ErrorKind::Io(_)) => {
                            job.problem(error)
                        }
                        outcome => outcome?,
                    }
                    job.count(&Entry::new(name, EntryKind::File));
                    Ok(())
                };
                match &self.index {
                    Some(index) => index.unpacker.unpack(job, &numbers, &mut |_, body| write(body)),
                    None => self.revisit(job, &numbers, |_, body| write(body)),
                }?;
            }
            out.flush().doing("write")
        })
    }

    fn are_read_together(&self, a: usize, b: usize) -> bool {
        self.index
            .iter()
            .all(|index| index.members[a].packing.solid_block == index.members[b].packing.solid_block)
    }

    fn find_files(&self, job: &Job, selection: &Selection) -> Result<Files> {
        if let Some(index) = &self.index {
            let describe = |number: usize| {
                let entry = &index.members[number].entry;
                (entry.path.clone(), (entry.kind == EntryKind::File).then_some(number))
            };
            return Ok(self.select(job, index, selection, true)?.into_iter().map(describe).collect());
        }
        // The whole tar is read first: a later member may replace an earlier, and its checksum is at its end.
        let (mut files, mut selector) = (Files::new(), Selector::new(job, selection));
        let mut allowance = Allowance::for_names(job.memory());
        self.scan(job, false, |number, member, _| {
            allowance.spend(member.footprint())?;
            let content = match &member.link_to {
                Some(first) => files.get(first).copied().flatten(),
                None => (member.entry.kind == EntryKind::File).then_some(number),
            };
            selector.takes(&member);
            files.insert(member.entry.path, content);
            Ok(())
        })?;
        selector.finish().map(|()| files)
    }
}

fn copy(job: &Job, body: &mut dyn Read, out: &mut impl Write, buffer: &mut [u8]) -> Result<()> {
    loop {
        job.check()?;
        let len = fill(body, buffer).doing("read")?;
        out.write_all(&buffer[..len]).doing("write")?;
        if len < buffer.len() {
            return Ok(());
        }
    }
}
