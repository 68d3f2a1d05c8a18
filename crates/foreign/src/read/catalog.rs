//! All that reading by name needs, which is gathered when a name is first asked for.

use std::collections::HashMap;
use std::sync::Arc;

use cinch_tree::{
    Compression, Entry, EntryKind, Error, ErrorKind, Format, Job, ReadAt, Result, Stat, lock, require_file,
};

use super::Foreign;
use super::directory::{Builder, Directory, Item};
use super::indexed::completed;
use super::scan::{Charge, Scan};
use crate::failure::is_lasting;
use crate::member::{Dense, Index, Member};
use crate::random::{Extent, Members, Recorder, Store};
use crate::sequence::{Layout, Payload};
use crate::source::{Section, Source};
use crate::{lone, stated_size};

const WHAT_IS_SERVED: &str = "files before a cut can be read, but none in a stream that fails its check; extracting gives all that decodes";

/// The members by name, and the way to their content.
pub struct Catalog {
    pub directory: Directory,
    content: Content,
    /// The damage that was met while it was made.
    problems: Vec<Error>,
    /// Whether that may have cost it members that are not named there.
    pub has_gaps: bool,
}

enum Content {
    /// The members lie in a stream's bytes. So does a lone file, which is all of them.
    Extents {
        bytes: Arc<dyn ReadAt>,
        len: u64,
        places: Places,
    },
    Indexed {
        index: Arc<Index>,
        members: Arc<Members>,
    },
}

/// Where the members' content is, by their numbers.
#[derive(Default)]
struct Places {
    extents: Vec<Extent>,
    /// Those that fail a checksum of their own.
    damaged: HashMap<usize, Error>,
}

impl Foreign {
    /// The job that makes it is told of all its problems, and any later one of the first.
    pub(super) fn catalog(&self, job: &Job) -> Result<&Catalog> {
        let _turn = self.catalog.get().is_none().then(|| lock(&self.catalog_turn));
        let (catalog, count) = match self.catalog.get() {
            Some(catalog) => (catalog, 1),
            None => {
                let catalog = self.make_catalog(&job.quiet()).map_err(|error| self.named(error))?;
                (self.catalog.get_or_init(|| catalog), usize::MAX)
            }
        };
        catalog.problems.iter().take(count).for_each(|problem| job.problem(problem.clone()));
        Ok(catalog)
    }

    fn make_catalog(&self, job: &Job) -> Result<Catalog> {
        let (mut directory, content) = match (self.format, &self.index) {
            (Format::Lone(compression), Some(index)) => {
                self.take_lone(job, compression, index.members[0].clone())?
            }
            (_, None) => match self.locate_in_place(job)? {
                Some(located) => located,
                None => self.record(job)?,
            },
            (_, Some(index)) => self.take_index(job, Arc::clone(index))?,
        };
        let has_gaps = self.index.is_none() && job.first_problem().is_some();
        directory.loose_links.drain(..).for_each(|error| job.problem(error));
        Ok(Catalog { directory, content, problems: job.report(0).problems, has_gaps })
    }

    fn store(&self, job: &Job) -> Result<Arc<Store>> {
        Ok(Store::new(self.source()?, job.memory(), self.options.max_output))
    }

    fn take_index(&self, job: &Job, index: Arc<Index>) -> Result<(Directory, Content)> {
        let directory = Directory::of(job, index.members.iter().cloned().enumerate().map(Ok))?;
        let members = Members::new(self.seekable()?, Arc::clone(&index), self.store(job)?);
        Ok((directory, Content::Indexed { index, members }))
    }

    /// `None` if any of it has to be decoded.
    fn locate_in_place(&self, job: &Job) -> Result<Option<(Directory, Content)>> {
        if !self.payload().is_verbatim() {
            return Ok(None);
        }
        // A pipe is copied by this, and so is still there after the scan.
        let bytes = self.seekable()?;
        let attempt = job.fork();
        let mut scan = self.scan(&attempt)?;
        let (directory, places) = locate_members(job, &mut scan, self.payload().range.start)?;
        // A plain cpio may be followed by a compressed one.
        if !scan.body().stream.is_verbatim() {
            return Ok(None);
        }
        attempt.report(0).problems.into_iter().for_each(|problem| job.problem(problem));
        Ok(Some((directory, Content::Extents { bytes, len: self.source()?.len, places })))
    }

    /// All of it is read: a later member may replace an earlier, and the checksum is at the end.
    fn record(&self, job: &Job) -> Result<(Directory, Content)> {
        let mut recorder = Recorder::new(job, &self.store(job)?, self.payload());
        let ((directory, places), failure) = job.executor().read_ahead(&mut recorder, |stream| {
            let mut scan = Scan::new(self, job, Box::new(stream), false, Charge::Expansion);
            scan.hint = WHAT_IS_SERVED;
            locate_members(job, &mut scan, 0).map(|located| (located, scan.failure))
        })?;
        let recording = recorder.finish()?;
        if let Some(damage) = recording.damage().filter(|&damage| Some(damage) != failure.as_ref()) {
            job.problem(self.named(damage.clone()));
        }
        Ok((directory, Content::Extents { len: recording.len(), bytes: Arc::new(recording), places }))
    }

    /// All of it is read, unless it states its size.
    fn take_lone(
        &self,
        job: &Job,
        compression: Compression,
        mut member: Member,
    ) -> Result<(Directory, Content)> {
        let source = self.source()?;
        if let Some(size) = stated_size::of(job, &source, compression)? {
            return self.take_index(job, Arc::new(lone::with_size(&source, member, compression, size)));
        }
        // It is stored as a tar is, whatever it holds.
        let payload = Payload { range: 0..source.len, compression: Some(compression), layout: Layout::Tar };
        let recording = Recorder::new(job, &self.store(job)?, &payload).finish()?;
        let len = recording.len();
        member.entry.size = len;
        if let Some(damage) = recording.damage() {
            job.problem(damage.clone().about(&member.entry.path));
        }
        let directory = Directory::of(job, std::iter::once(Ok((0, member))))?;
        let places = Places { extents: vec![Extent::dense(0, len)], ..Places::default() };
        Ok((directory, Content::Extents { bytes: Arc::new(recording), len, places }))
    }
}

/// The members of a stream that lies at `start`, and where each one's content is.
fn locate_members(job: &Job, scan: &mut Scan, start: u64) -> Result<(Directory, Places)> {
    let mut builder = Builder::new(job);
    let mut places = Places::default();
    while let Some((number, member)) = scan.next()? {
        let body = scan.body();
        let extent = Extent::new(start + body.offset(), body.size(), body.runs());
        match body.verify().map_err(|error| error.about(&member.entry.path)) {
            Err(error) if is_lasting(&error) => {
                job.problem(error.clone());
                places.damaged.insert(number, error);
            }
            outcome => outcome?,
        }
        builder.push(number, member, extent.footprint())?;
        places.extents.push(extent);
    }
    match &scan.failure {
        Some(failure) if !is_lasting(failure) => Err(failure.clone()),
        _ => Ok((builder.finish(), places)),
    }
}

impl Catalog {
    /// The regular file at `path`.
    pub fn file(&self, job: &Job, path: &[u8]) -> Result<&Item> {
        match self.directory.get(path) {
            // The error names a link's target.
            Some(item) => require_file(&self.entry(job, item)?).map(|()| item),
            None => self.directory.file(path),
        }
    }

    pub fn open(&self, job: &Job, item: &Item) -> Result<Box<dyn ReadAt>> {
        Ok(match &self.content {
            Content::Extents { places, .. } if let Some(damage) = places.damaged.get(&item.number) => {
                return Err(damage.clone());
            }
            Content::Extents { bytes, len, places } => {
                Box::new(places.extents[item.number].open(bytes, *len))
            }
            Content::Indexed { members, .. } => Box::new(members.open(job, item.number)?),
        })
    }

    /// The content of a file, to be read from its start.
    pub fn body(&self, job: &Job, item: &Item) -> Result<Dense<Section>> {
        Ok(Dense(Source::new(self.open(job, item)?.into())?.section(0..u64::MAX)))
    }

    /// Where in a stream `item` is.
    pub fn extent(&self, item: &Item) -> Option<&Extent> {
        match &self.content {
            Content::Extents { places, .. } => Some(&places.extents[item.number]),
            Content::Indexed { .. } => None,
        }
    }

    pub fn stat(&self, job: &Job, item: &Item) -> Result<Stat> {
        let data_len = self.extent(item).map_or(item.entry.size, Extent::data_len);
        Ok(Stat::with_content(self.entry(job, item)?, data_len, item.number))
    }

    /// The whole entry of `item`. In zip and 7z a link's target is content, and one that cannot be had is a problem.
    pub fn entry(&self, job: &Job, item: &Item) -> Result<Entry> {
        let (Content::Indexed { index, .. }, EntryKind::Symlink(_)) = (&self.content, &item.entry.kind)
        else {
            return Ok(item.entry.clone());
        };
        let entry =
            self.body(job, item).and_then(|mut body| completed(&index.members[item.number], &mut body));
        match entry.map_err(|error| error.about(&item.entry.path)) {
            Err(error) if error.kind() == ErrorKind::KeyNeeded => Ok(item.entry.clone()),
            Err(error) if is_lasting(&error) => {
                job.problem(error);
                Ok(item.entry.clone())
            }
            entry => entry,
        }
    }
}
