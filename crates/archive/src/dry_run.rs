//! Telling what `create` or `add` would do.

use cinch_format::entry::Record;
use cinch_fs::Walk;
use cinch_native::{Sorter, View, count_change};
use cinch_tree::{Change, Changes, EntryKind, Event, Job, Pair, Report, Result, Selection, join};

/// Tells of all that `walk` finds. No file is opened.
pub fn of_create(job: &Job, walk: Walk) -> Result<Report> {
    let mut changes = Changes::default();
    changes.snapshot = 1;
    for found in walk {
        tell(job, &mut changes, None, &Record::new(found?.entry, Vec::new()));
    }
    Ok(report(job, changes))
}

/// Tells how a snapshot with these `records` would differ from the `last`.
pub fn of_add(job: &Job, last: &View, mut records: Sorter) -> Result<Report> {
    let mut changes = Changes::default();
    changes.snapshot = last.number() + 1;
    for pair in join(last.records(job, &Selection::all()), records.finish()?) {
        match pair? {
            Pair::Left(_) => {}
            Pair::Right(new) => tell(job, &mut changes, None, &new),
            Pair::Both(old, new) => tell(job, &mut changes, Some(&old), &new),
        }
    }
    Ok(report(job, changes))
}

fn tell(job: &Job, changes: &mut Changes, old: Option<&Record>, new: &Record) {
    count_change(changes, old, new);
    if !new.is_removal {
        job.count(&new.entry);
    }
    let (entry, change) = match old {
        None => (&new.entry, Change::Added),
        Some(old) if new.is_removal => (&old.entry, Change::Removed),
        Some(old) if old.entry.kind != new.entry.kind || old.pieces != new.pieces => {
            (&new.entry, Change::Modified)
        }
        Some(old) if old.entry != new.entry && new.entry.kind != EntryKind::Directory => {
            (&new.entry, Change::Attributes)
        }
        Some(_) => return,
    };
    if !entry.path.is_empty() {
        job.tell(Event::WouldChange(entry, change));
    }
}

fn report(job: &Job, changes: Changes) -> Report {
    let mut report = job.report(0);
    report.changes = changes;
    report
}
