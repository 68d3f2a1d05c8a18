//! Opening an archive of another format, and what its two sorts have in common.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use cinch_os::Status;
use cinch_tree::{
    ArchiveTree, Cursor, Detail, Discard, Error, ErrorKind, Format, Info, Job, OutputLimit, RandomAccess,
    ReadAt, Result, Selection, Sink, Tree, Volumes,
};

use super::catalog::Catalog;
use super::select::Purpose;
use crate::failure::unsupported;
use crate::member::{Index, Member};
use crate::recognise::left_out;
use crate::sequence::Payload;
use crate::source::Source;
use crate::{Bytes, OpenOptions, lone, parts, sevenz, zip};

/// An open archive of another format, or a lone compressed file. One that needs a password fails for lack of it
/// before anything is handed to a sink.
pub struct Foreign {
    pub(super) format: Format,
    pub(super) bytes: Bytes,
    pub(super) options: OpenOptions,
    /// It has either an index, or a payload to be scanned.
    pub(super) index: Option<Arc<Index>>,
    payload: Option<Payload>,
    /// The archive's length or, for a pipe, what has come through it.
    pub(super) len: AtomicU64,
    pub(super) catalog: OnceLock<Catalog>,
    /// Held while the catalog is made, so that it is made once.
    pub(super) catalog_turn: Mutex<()>,
}

impl Foreign {
    /// Opens `bytes`, which are in this `format`.
    pub fn open(job: &Job, bytes: Bytes, format: Format, options: OpenOptions) -> Result<Self> {
        let mut foreign = Self {
            format,
            bytes,
            options,
            index: None,
            payload: None,
            len: AtomicU64::new(0),
            catalog: OnceLock::new(),
            catalog_turn: Mutex::default(),
        };
        let payload = foreign.find_payload(job);
        foreign.payload = payload.map_err(|error| foreign.named(foreign.unless_changed(error)))?;
        let index = foreign.read_index(job);
        foreign.index = index.map_err(|error| foreign.named(foreign.unless_changed(error)))?.map(Arc::new);
        Ok(foreign)
    }

    #[cfg_attr(not(any(feature = "deb", feature = "rpm")), expect(unused_variables))]
    fn find_payload(&self, job: &Job) -> Result<Option<Payload>> {
        if let Bytes::Seekable(_) = self.bytes {
            // This notes its length.
            self.source()?;
        }
        match self.format {
            #[cfg(feature = "deb")]
            Format::Deb => crate::deb::open(job, &self.source()?).map(Some),
            #[cfg(feature = "rpm")]
            Format::Rpm => crate::rpm::open(job, &self.source()?).map(Some),
            format => Ok(Payload::of_whole(format)),
        }
    }

    pub(super) fn payload(&self) -> &Payload {
        self.payload.as_ref().expect("only a format with no index is scanned")
    }

    fn read_index(&self, job: &Job) -> Result<Option<Index>> {
        if self.payload.is_some() {
            return Ok(None);
        }
        let source = &self.source()?;
        match self.format {
            Format::Zip => zip::open(job, source, &self.options).map(Some),
            Format::SevenZ => sevenz::open(job, source, &self.options).map(Some),
            Format::Lone(compression) => {
                lone::open(job, source, self.name(), self.status(), compression).map(Some)
            }
            #[cfg(feature = "cab")]
            Format::Cab => crate::cab::open(job, source, &self.options).map(Some),
            #[cfg(feature = "iso")]
            Format::Iso => crate::iso::open(job, self.seekable()?, &self.options).map(Some),
            Format::Unsupported(name) => Err(unsupported(format_args!("the {name} format"))
                .with_hint("cinch does not read it; unpack it with a program that does")),
            format => Err(left_out(format)),
        }
    }

    /// The archive's bytes, to be read at any position.
    pub(super) fn seekable(&self) -> Result<Arc<dyn ReadAt>> {
        match &self.bytes {
            Bytes::Seekable(bytes) => Ok(Arc::clone(bytes)),
            Bytes::Pipe(pipe) => Ok(pipe.copy()?),
        }
    }

    /// The same, to be read in sections.
    pub(super) fn source(&self) -> Result<Source> {
        let source = Source::new(self.seekable()?)?;
        self.len.store(source.len, Relaxed);
        Ok(source)
    }

    /// Its parts, if it is in several.
    pub(super) fn volumes(&self) -> Option<&dyn Volumes> {
        let Bytes::Seekable(bytes) = &self.bytes else { return None };
        bytes.volumes()
    }

    fn status(&self) -> Option<Status> {
        let Bytes::Seekable(bytes) = &self.bytes else { return None };
        Status::of(bytes.as_file()?).ok()
    }

    fn name(&self) -> &Path {
        self.options.name.as_deref().unwrap_or(Path::new(""))
    }

    /// Names the archive in an error that names nothing else.
    pub(super) fn named(&self, error: Error) -> Error {
        parts::blame(self.options.if_cut_short.as_deref(), error).about_archive(self.options.name.as_deref())
    }

    /// `error`, unless it is damage that is only the sign of a remote archive having been replaced.
    pub(super) fn unless_changed(&self, error: Error) -> Error {
        match &self.bytes {
            Bytes::Seekable(bytes) => error.unless_changed(&**bytes),
            Bytes::Pipe(_) => error,
        }
    }

    /// Whether members' sizes are known only once they have been read.
    pub(super) fn is_unsized(&self) -> bool {
        matches!(self.format, Format::Lone(_))
    }

    /// Counts `bytes` of content against `limit`. A plain tar gives no more than it is long.
    pub(super) fn spend(&self, limit: &OutputLimit, bytes: u64) -> Result<()> {
        limit.spend(bytes, if self.format == Format::Tar(None) { u64::MAX } else { self.archive_len() })
    }

    /// The limit for a job that decodes content and writes none.
    pub(super) fn own_limit(&self) -> OutputLimit {
        OutputLimit::new(self.options.max_output)
    }

    fn copy_to(
        &self,
        job: &Job,
        wanted: &Selection,
        limit: &OutputLimit,
        sink: &mut dyn Sink,
        purpose: Purpose,
    ) -> Result<()> {
        let outcome = match &self.index {
            Some(index) => self.visit_indexed(job, index, wanted, limit, sink, purpose),
            None => self.visit_scanned(job, wanted, limit, sink, purpose),
        };
        outcome
            .map_err(|error| if error.kind() == ErrorKind::Interrupted { error } else { self.named(error) })
    }
}

impl Tree for Foreign {
    fn visit(&self, job: &Job, wanted: &Selection, limit: &OutputLimit, sink: &mut dyn Sink) -> Result<()> {
        self.copy_to(job, wanted, limit, sink, Purpose::Copy)
    }
}

impl ArchiveTree for Foreign {
    fn archive_len(&self) -> u64 {
        self.len.load(Relaxed)
    }

    fn is_encrypted(&self) -> bool {
        self.index.iter().flat_map(|index| &index.members).any(|member| member.packing.is_encrypted)
    }

    fn faults(&self) -> Vec<Error> {
        let own = self.index.iter().flat_map(|index| &index.faults).map(|fault| self.named(fault.clone()));
        self.volumes().into_iter().flat_map(Volumes::faults).chain(own).collect()
    }

    fn check_key(&self, job: &Job) -> Result<()> {
        let Some(index) = &self.index else { return Ok(()) };
        self.try_password(job, index, 0..index.members.len()).map_err(|error| self.named(error))
    }

    fn entries(&self, job: &Job, wanted: &Selection, detail: Detail) -> Result<Cursor<'_>> {
        let members = self.members(job, wanted, detail).map_err(|error| self.named(error))?;
        Ok(Box::new(members.map(|member| member.map(Member::into_listed).map_err(|error| self.named(error)))))
    }

    fn visit_files(&self, job: &Job, paths: &[Vec<u8>], sink: &mut dyn Sink) -> Result<()> {
        self.visit_by_name(job, paths, sink).map_err(|error| self.named(error))
    }

    fn test(&self, job: &Job, limit: &OutputLimit) -> Result<()> {
        self.copy_to(job, &Selection::all(), limit, &mut Discard::new(job), Purpose::Inspect)
    }

    fn info(&self, job: &Job) -> Result<Info> {
        self.summarise(job).map_err(|error| self.named(error))
    }

    fn random_access(&self) -> &dyn RandomAccess {
        self
    }
}
