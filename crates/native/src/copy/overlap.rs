//! What snapshots of several archives have in common: folders, which they may share, and paths that clash.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cinch_format::entry::Record;
use cinch_tree::name::escape_path;
use cinch_tree::{EntryKind, Error, ErrorKind, Job, Records, Result, Selection};

use crate::View;

/// What a mode allows to others than the owner.
const SHARED_PERMISSIONS: u32 = 0o077;

/// Calls `take` once with each folder of `views`, in order of path. It fails if two of them have a path that is not a
/// folder in both, or if one has something beneath what is no folder in another.
pub fn for_each_folder(job: &Job, views: &[View], take: &mut dyn FnMut(Record) -> Result<()>) -> Result<()> {
    // Damage is reported once, when the files are written.
    let mut records = Interleaved::new(&job.quiet(), views)?;
    let mut folder: Option<Placed> = None;
    // The entries that are not folders, and whose paths start that of the entry at hand.
    let mut leaves: Vec<Placed> = Vec::new();
    while let Some(next) = records.next()? {
        job.check()?;
        while leaves.pop_if(|leaf| !next.path().starts_with(leaf.path())).is_some() {}
        if let Some(leaf) = leaves.iter().find(|leaf| leaf.place != next.place && leaf.is_at_or_above(&next))
        {
            return Err(clash(views, leaf, &next));
        }
        if let Some(finished) = folder.take_if(|folder| folder.path() != next.path()) {
            take(finished.record)?;
        }
        match (&folder, next.record.entry.kind == EntryKind::Directory) {
            (Some(held), true) if held.openness() <= next.openness() => {}
            (_, true) => folder = Some(next),
            (Some(held), false) => return Err(clash(views, held, &next)),
            (None, false) => leaves.push(next),
        }
    }
    folder.map_or(Ok(()), |last| take(last.record))
}

fn clash(views: &[View], first: &Placed, second: &Placed) -> Error {
    let name_of = |placed: &Placed| match views[placed.place].reader().name() {
        Some(name) => format!("'{}'", escape_path(name)),
        None => format!("archive {}", placed.place + 1),
    };
    let cause = if first.path() == second.path() {
        format!("both {} and {} have it", name_of(first), name_of(second))
    } else {
        format!("it is a folder in {}, but not in {}", name_of(second), name_of(first))
    };
    Error::new(ErrorKind::Invalid, cause).about(first.path()).with_hint("remove it from one of them first")
}

/// A record, and the place of its archive among the others.
struct Placed {
    record: Record,
    place: usize,
}

impl Placed {
    fn path(&self) -> &[u8] {
        &self.record.entry.path
    }

    /// Whether `other`, whose path starts with this one's, is at it or beneath it.
    fn is_at_or_above(&self, other: &Self) -> bool {
        matches!(other.path().get(self.path().len()), None | Some(b'/'))
    }

    /// Of the records of one folder, the least by this counts: the most closed to others, and then the newest.
    fn openness(&self) -> impl Ord + use<> {
        let entry = &self.record.entry;
        let modified = (entry.modified.seconds, entry.modified.nanoseconds);
        ((entry.mode & SHARED_PERMISSIONS).count_ones(), Reverse(modified))
    }
}

/// The records of several snapshots, in order of path.
struct Interleaved<'a> {
    streams: Vec<Records<'a>>,
    /// The next record of each stream.
    heads: Vec<Option<Record>>,
    order: BinaryHeap<Reverse<(Vec<u8>, usize)>>,
}

impl<'a> Interleaved<'a> {
    fn new(job: &Job, views: &'a [View]) -> Result<Self> {
        let streams = views.iter().map(|view| Box::new(view.records(job, &Selection::all())) as _).collect();
        let mut interleaved = Self { streams, heads: vec![None; views.len()], order: BinaryHeap::new() };
        for place in 0..views.len() {
            interleaved.advance(place)?;
        }
        Ok(interleaved)
    }

    fn next(&mut self) -> Result<Option<Placed>> {
        let Some(Reverse((_, place))) = self.order.pop() else { return Ok(None) };
        Ok(self.advance(place)?.map(|record| Placed { record, place }))
    }

    /// Reads on in the stream at `place`, and returns what was its head.
    fn advance(&mut self, place: usize) -> Result<Option<Record>> {
        let next = self.streams[place].next().transpose()?;
        if let Some(next) = &next {
            self.order.push(Reverse((next.entry.path.clone(), place)));
        }
        Ok(std::mem::replace(&mut self.heads[place], next))
    }
}
