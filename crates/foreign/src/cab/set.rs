//! A cabinet with the others of its set, as one list of folders and one of files.

use std::collections::HashSet;
use std::sync::Arc;

use cinch_tree::{Error, ErrorKind, Job, Result};

use super::folder::Folder;
use super::header::{File, Header};
use super::search::{Cabinet, Search};
use crate::failure::{Allowance, changed, cut_short};
use crate::parts::{Joined, Siblings};
use crate::source::Source;

pub struct Set {
    /// The cabinets, end to end.
    pub source: Source,
    pub folders: Vec<Folder>,
    pub files: Vec<File>,
    pub faults: Vec<Error>,
}

impl Set {
    /// Reads the cabinet in `source`, and as many before and after it as are among its `siblings`.
    pub fn read(job: &Job, source: &Source, siblings: Option<&Siblings>) -> Result<Self> {
        let mut set =
            Self { source: source.clone(), folders: Vec::new(), files: Vec::new(), faults: Vec::new() };
        let mut allowance = Allowance::for_names(job.memory());
        let header = Header::read(source)?;
        let is_in_set = header.previous.is_some() || header.next.is_some();
        let Some(siblings) = siblings.filter(|_| is_in_set) else {
            set.append(&header, source, 0, &mut allowance)?;
            set.faults.extend((header.range.end > source.len).then(cut_short));
            set.faults.extend(is_in_set.then(out_of_reach));
            return Ok(set);
        };
        let mut search = Search { job, siblings, own: &header, faults: Vec::new() };
        let mut joined = Joined::new(siblings);
        for name in search.names()? {
            let named = |error: Error| error.about_file(siblings.shown(&name));
            let place = joined.push(&name)?.ok_or_else(|| named(changed()))?;
            let cabinet = Cabinet::open(siblings, name.clone())?.ok_or_else(|| named(changed()))?;
            set.append(&cabinet.header, &cabinet.source, place.start, &mut allowance).map_err(named)?;
            set.faults.extend((cabinet.header.range.end > cabinet.source.len).then(|| named(cut_short())));
        }
        set.faults.extend(search.faults);
        set.source = Source::new(Arc::new(joined))?;
        Ok(set)
    }

    /// Adds the cabinet in `source`, which is at `start` among the set's bytes.
    fn append(
        &mut self,
        header: &Header,
        source: &Source,
        start: u64,
        allowance: &mut Allowance,
    ) -> Result<()> {
        let mut folders = header.folders(source, allowance)?;
        let mut files = header.files(source, allowance)?;
        for segment in folders.iter_mut().flat_map(|folder| &mut folder.segments) {
            segment.range = start + segment.range.start..start + segment.range.end;
        }
        let mut first_number = self.folders.len();
        let is_continued = !folders.is_empty() && files.iter().any(|file| file.is_continued);
        match self.folders.last_mut() {
            Some(last) if is_continued => {
                last.segments.extend(folders.remove(0).segments);
                first_number -= 1;
                // A file is listed by each cabinet that it is in.
                let earlier =
                    self.files.iter().rev().take(u16::MAX.into()).filter(|file| file.folder == first_number);
                let listed = HashSet::<_>::from_iter(earlier.map(|file| (&file.name, &file.range)));
                files.retain(|file| !file.is_continued || !listed.contains(&(&file.name, &file.range)));
            }
            None if is_continued => folders[0].lacks_start = true,
            _ => {}
        }
        self.folders.extend(folders);
        for mut file in files {
            // A number past this cabinet's folders must not come to mean one of the next's.
            file.folder =
                Some(first_number + file.folder).filter(|&at| at < self.folders.len()).unwrap_or(usize::MAX);
            self.files.push(file);
        }
        if let Some(last) = self.folders.last_mut() {
            last.may_lack_end = header.next.is_some();
        }
        Ok(())
    }
}

fn out_of_reach() -> Error {
    Error::new(
        ErrorKind::NotFound,
        "it is one of a set of cabinets, and the others cannot be found from a pipe",
    )
    .with_hint("put all the parts in one folder, and name one of them")
}
