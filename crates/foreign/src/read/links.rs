//! Hard links of a scan that a sink could not make: to a member that it was not given, or in a format without them.
//!
//! They are rare, so nothing is remembered for them until one comes. The archive is then read again, once to find
//! which member has each one's content, and once for that content.

use std::collections::{BTreeMap, HashMap};

use cinch_storage::SpooledFile;
use cinch_tree::{Conventions, Entry, EntryKind, Error, ErrorKind, Job, OutputLimit, Result, Sink, escape};

use super::Foreign;
use crate::Bytes;
use crate::failure::Allowance;
use crate::member::{Member, relative};
use crate::sequence::Reader;

/// What it takes to remember a name, beside its bytes.
const NAME_FOOTPRINT: usize = 64;

/// Links that are waiting for their content, by path.
pub struct Orphans {
    job: Job,
    waiting: BTreeMap<Vec<u8>, Orphan>,
    allowance: Allowance,
}

struct Orphan {
    number: usize,
    entry: Entry,
    first_path: Vec<u8>,
}

impl Orphans {
    pub fn new(job: &Job) -> Self {
        Self { job: job.clone(), waiting: BTreeMap::new(), allowance: Allowance::for_names(job.memory()) }
    }

    /// Has `sink` link `entry`, which is member `number`, or else keeps it for later.
    pub fn link(
        &mut self,
        number: usize,
        entry: Entry,
        first_path: &[u8],
        sink: &mut dyn Sink,
    ) -> Result<()> {
        if !self.waiting.contains_key(first_path) && sink.link(&entry, first_path)? {
            self.forget(&entry.path);
            return Ok(());
        }
        self.allowance.spend((size_of::<Orphan>() + 2 * entry.heap_len() + first_path.len()) as u64)?;
        self.waiting.insert(entry.path.clone(), Orphan { number, entry, first_path: first_path.to_vec() });
        Ok(())
    }

    /// Drops the link at `path`, which a later member replaces.
    pub fn forget(&mut self, path: &[u8]) {
        self.waiting.remove(path);
    }

    /// Gives each link its content, or makes a problem of it.
    pub fn adopt(mut self, foreign: &Foreign, limit: &OutputLimit, sink: &mut dyn Sink) -> Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        if matches!(&foreign.bytes, Bytes::Pipe(pipe) if pipe.is_spent()) {
            for Orphan { entry, first_path, .. } in self.waiting.values() {
                let cause = format!(
                    "skipped: it is a hard link to '{}', which has gone by",
                    escape(&relative(first_path))
                );
                let error = Error::new(ErrorKind::NotFound, cause).about(&entry.path);
                self.job.problem(error.with_hint("select that file too, or read the archive from a file"));
            }
            return Ok(());
        }
        let mut by_origin = self.find_origins(foreign, sink.conventions())?;
        foreign.revisit(&self.job, &Vec::from_iter(by_origin.keys().copied()), |number, origin, body| {
            let entries = by_origin.remove(&number).unwrap_or_default();
            let spend = |len| foreign.spend(limit, len);
            put_names(&self.job, entries, &origin, body, sink, spend)
        })
    }

    /// The links' entries, by the number of the member that has their content.
    fn find_origins(
        &mut self,
        foreign: &Foreign,
        conventions: Conventions,
    ) -> Result<BTreeMap<usize, Vec<Entry>>> {
        let waiting = std::mem::take(&mut self.waiting).into_values();
        let mut waiting: HashMap<_, _> = waiting.map(|orphan| (orphan.number, orphan)).collect();
        let mut origins = HashMap::new();
        let mut by_origin = BTreeMap::<_, Vec<_>>::new();
        foreign.with_scan(&self.job.quiet(), false, |scan| {
            while !waiting.is_empty()
                && let Some((number, member)) = scan.next()?
            {
                let origin = match member.first_path(conventions) {
                    Some(first_path) => origins.get(first_path).copied().flatten(),
                    None => (member.entry.kind != EntryKind::Directory).then_some(number),
                };
                match (waiting.remove(&number), origin) {
                    (Some(orphan), Some(origin)) => by_origin.entry(origin).or_default().push(orphan.entry),
                    (Some(orphan), None) => {
                        self.job.problem(leads_nowhere(&orphan.entry.path, &orphan.first_path))
                    }
                    (None, _) => {}
                }
                let path = member.present(member.entry.clone(), conventions).path;
                self.allowance.spend((NAME_FOOTPRINT + path.len()) as u64)?;
                origins.insert(path, origin);
            }
            Ok(by_origin)
        })
    }
}

/// Why the link at `path` is not made.
pub fn leads_nowhere(path: &[u8], first_path: &[u8]) -> Error {
    let first_path = relative(first_path);
    let cause =
        format!("refused: it is a hard link to '{}', which is not in the archive", escape(&first_path));
    Error::new(ErrorKind::Unsafe, cause).about(path)
}

/// Puts `entries` as names of `origin`: as links to the first where `sink` can, and otherwise as copies.
fn put_names(
    job: &Job,
    entries: Vec<Entry>,
    origin: &Member,
    body: &mut Reader,
    sink: &mut dyn Sink,
    spend: impl Fn(u64) -> Result<()>,
) -> Result<()> {
    let data_len = body.data_len();
    let size = body.size();
    spend(data_len)?;
    let content = SpooledFile::fill(job, body, None)?;
    let mut first_path: Option<Vec<u8>> = None;
    for mut entry in entries {
        entry.kind = origin.entry.kind.clone();
        entry.size = size;
        if let Some(first_path) = &first_path {
            if sink.link(&entry, first_path)? {
                continue;
            }
            spend(data_len)?;
        }
        if let Some(content) = job.tolerate(&entry.path, content.as_ref().map_err(Error::clone))?
            && sink.put(&entry, &mut content.body())?
        {
            first_path.get_or_insert(entry.path);
        }
    }
    Ok(())
}
