//! The hard links of an archive that has an index. They are made once all else is out, as a sink that takes
//! entries in any order may not have the first name before then.

use std::collections::HashMap;
use std::num::NonZeroU64;
use std::sync::Mutex;

use cinch_tree::{Body, Conventions, Entry, Job, Result, Sink, lock};

use crate::member::Index;

pub struct HardLinks<'a> {
    index: &'a Index,
    numbers: Vec<usize>,
    /// For each link group, a path that the sink has taken.
    taken: Mutex<HashMap<NonZeroU64, Vec<u8>>>,
}

impl<'a> HardLinks<'a> {
    /// Takes the links out of `numbers`.
    pub fn set_aside(index: &'a Index, numbers: &mut Vec<usize>) -> Self {
        let numbers = numbers.extract_if(.., |number| index.members[*number].link_to.is_some()).collect();
        Self { index, numbers, taken: Mutex::default() }
    }

    /// Puts `entry` in `sink`. Links are made to it only if the sink takes it.
    pub fn put(&self, sink: &mut dyn Sink, entry: Entry, body: &mut dyn Body) -> Result<()> {
        if sink.put(&entry, body)?
            && let Some(group) = entry.link_group
        {
            lock(&self.taken).entry(group).or_insert(entry.path);
        }
        Ok(())
    }

    /// Has `sink` make each link. Where it cannot, `copy` is to put the member of that number with its content.
    pub fn make(
        &self,
        job: &Job,
        conventions: Conventions,
        sink: &mut dyn Sink,
        copy: impl Fn(usize, &mut dyn Sink) -> Result<()>,
    ) -> Result<()> {
        for &number in &self.numbers {
            job.check()?;
            let member = &self.index.members[number];
            let entry = member.present(member.entry.clone(), conventions);
            let first_path = entry.link_group.and_then(|group| lock(&self.taken).get(&group).cloned());
            let is_linked = match first_path {
                Some(first_path) => sink.link(&entry, &first_path)?,
                None => false,
            };
            if !is_linked {
                copy(number, sink)?;
            }
        }
        Ok(())
    }
}
