//! An output that is being written, and who may read it.

use std::fs::File;
use std::rc::Rc;
use std::sync::Arc;

use cinch_native::Appender;
use cinch_os::Access;
use cinch_storage::{Claim, FinalAccess, NewFile, NewObject, Set, SetWriter, Shared};
use cinch_tree::{Error, ErrorContext, Job, ReadAt, Result};

/// An output that is being written.
pub(crate) enum Destination {
    /// It is private until it is persisted.
    New(Box<NewFile>, Claim),
    Object(Shared<dyn NewObject>, Claim),
    /// On disk they are private until they are persisted, and wait in these files.
    Parts(Shared<SetWriter>, Vec<File>),
    /// A regular file that someone else has opened.
    Open(File),
    Stream,
    /// An archive that gains a snapshot, with the files that it has open. Its sink sees to the rest.
    Extended(Rc<Appender>, Vec<File>),
}

impl Destination {
    /// The files that a walk is to leave out.
    pub fn own_files(&self) -> Vec<&File> {
        match self {
            Self::New(file, _) => file.own_files(),
            Self::Parts(_, files) => files.iter().collect(),
            Self::Extended(appender, staged) => staged.iter().chain(appender.file()).collect(),
            Self::Open(file) => vec![file],
            Self::Object(..) | Self::Stream => Vec::new(),
        }
    }

    /// Closes it to all but its owner.
    pub fn make_private(&mut self, job: &Job) -> Result<()> {
        match self {
            Self::Open(file) => tighten(job, file).map(drop),
            Self::Extended(appender, _) => tighten_archive(job, appender),
            _ => self.change_access(FinalAccess::make_private),
        }
    }

    /// Keeps it from being more open than `source`, from which it is made. With no file to go by, it is private.
    pub fn limit_to(&mut self, job: &Job, source: Option<&File>) -> Result<()> {
        match (&*self, source.map(Access::of).transpose().context("open")?) {
            (Self::Open(_), Some(source)) if source.is_public() => Ok(()),
            (Self::Open(_), _) | (_, None) => self.make_private(job),
            (_, Some(source)) => self.change_access(|access| access.limit_to(&source)),
        }
    }

    fn change_access(&mut self, change: impl FnOnce(&mut FinalAccess)) -> Result<()> {
        match self {
            Self::New(file, _) => change(&mut file.access),
            Self::Parts(parts, _) => {
                parts.with(|parts| Ok(parts.staging().map(|staging| change(&mut staging.access))))?;
            }
            Self::Object(..) | Self::Open(_) | Self::Stream | Self::Extended(..) => {}
        }
        Ok(())
    }

    /// All that has been written, if it is a new archive on disk. Nothing more may be written after this.
    pub fn written(&self) -> Result<Option<Arc<dyn ReadAt>>> {
        match self {
            Self::New(file, _) => Ok(Some(Arc::new(file.as_file().try_clone().context("open")?))),
            Self::Parts(parts, _) => parts.with(|parts| {
                parts.end_run()?;
                parts.staging().map(|staging| staging.open()).transpose()
            }),
            Self::Object(..) | Self::Open(_) | Self::Stream | Self::Extended(..) => Ok(None),
        }
    }

    pub fn persist(self) -> Result<()> {
        match self {
            Self::New(file, claim) => file.persist().and_then(|()| claim.remove_stale()),
            Self::Object(object, claim) => object.take()?.finish().and_then(|()| claim.remove_stale()),
            Self::Parts(parts, _) => parts.take()?.finish(),
            Self::Open(file) => cinch_os::sync(&file).context("write"),
            Self::Stream | Self::Extended(..) => Ok(()),
        }
    }
}

/// Closes an archive that is being added to. Its first part comes last, as that one's mode is taken for all.
pub(crate) fn tighten_archive(job: &Job, appender: &Appender) -> Result<()> {
    for part in appender.set().map(Set::paths).unwrap_or_default().iter().skip(1) {
        tighten(&job.quiet(), &File::open(part).context("open")?)?;
    }
    if appender.file().map_or(Ok(false), |file| tighten(job, file))? {
        job.notice("the archive's mode is now 600, as it holds files that others could not read");
    }
    Ok(())
}

/// Closes a `file` that others may have had open to all but its owner, and returns whether that changed anything.
fn tighten(job: &Job, file: &File) -> Result<bool> {
    match cinch_os::make_private(file) {
        Ok(is_changed) => Ok(is_changed),
        Err(_) if cinch_os::is_own(file) => {
            job.notice("the archive holds files that others could not read, but its file system cannot keep them out");
            Ok(false)
        }
        Err(error) => Err(Error::io("close it to others", error)
            .with_hint("it is to hold files that they could not read; its owner can set its mode to 600")),
    }
}
