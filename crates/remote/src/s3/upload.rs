//! A new object, cut into parts that are sent while the next is filled.

use std::collections::VecDeque;
use std::sync::Arc;

use cinch_storage::{Append, NewObject, TempFile};
use cinch_tree::{Cancel, Error, ErrorKind, ReadAt, Result, Undo};

use super::multipart::Target;
use super::part::{MAX_PARTS, Part, part_len};
use crate::background::{Background, unless_cancelled};

/// Parts on their way at once. More fill a fast link, and take more memory or disk.
const PARALLEL_PARTS: usize = 3;
/// The parts take up to this share of the memory limit, or this many bytes each. Longer ones wait on disk.
const MEMORY_SHARES: usize = 8;
const MAX_PART_MEMORY: usize = 32 << 20;

pub struct Upload {
    target: Arc<Target>,
    cancel: Cancel,
    part_memory: usize,
    filling: Part,
    sending: VecDeque<Background<String>>,
    /// Those of the parts that have been sent.
    etags: Vec<String>,
    /// Aborts the upload, once it has turned out to need parts.
    abort: Option<Undo>,
    /// All that has been appended, if that is to be read back.
    copy: Option<Arc<TempFile>>,
}

impl Upload {
    pub fn new(target: Target, cancel: &Cancel, memory: usize) -> Self {
        Self {
            target: Arc::new(target),
            cancel: cancel.clone(),
            part_memory: (memory / MEMORY_SHARES / (PARALLEL_PARTS + 1)).min(MAX_PART_MEMORY),
            filling: Part::default(),
            sending: VecDeque::new(),
            etags: Vec::new(),
            abort: None,
            copy: None,
        }
    }

    fn parts_so_far(&self) -> usize {
        self.etags.len() + self.sending.len()
    }

    fn fill_parts(&mut self, mut bytes: &[u8]) -> Result<()> {
        self.cancel.check()?;
        if let Some(copy) = &self.copy {
            copy.append(bytes)?;
        }
        while !bytes.is_empty() {
            let room = part_len(self.parts_so_far()) - self.filling.len();
            if room == 0 {
                self.send_part()?;
            }
            let (fitting, rest) = bytes.split_at(room.min(bytes.len() as u64) as usize);
            self.filling.append(fitting, self.part_memory)?;
            bytes = rest;
        }
        Ok(())
    }

    fn send_part(&mut self) -> Result<()> {
        if self.abort.is_none() {
            let target = Arc::clone(&self.target);
            self.abort = Some(self.cancel.undo_with(move || target.abort()));
            self.in_background(Target::start)?;
        }
        let number = self.parts_so_far() + 1;
        if number > MAX_PARTS {
            let error = Error::new(ErrorKind::Limit, "it is too long for one object in S3");
            return Err(error.with_hint("write it in volumes"));
        }
        self.wait_for_parts(PARALLEL_PARTS - 1)?;
        let part = std::mem::take(&mut self.filling);
        let target = Arc::clone(&self.target);
        self.sending.push_back(Background::start(move || target.put_part(number, part.bytes()))?);
        Ok(())
    }

    /// Waits until no more than `left` parts are on their way.
    fn wait_for_parts(&mut self, left: usize) -> Result<()> {
        while self.sending.len() > left
            && let Some(oldest) = self.sending.pop_front()
        {
            self.etags.push(oldest.wait(&self.cancel)?);
        }
        Ok(())
    }

    fn in_background(&self, request: impl FnOnce(&Target) -> Result<()> + Send + 'static) -> Result<()> {
        let target = Arc::clone(&self.target);
        unless_cancelled(&self.cancel, move || request(&target))
    }
}

impl Append for Upload {
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        // With bytes missing, it must never be finished.
        self.fill_parts(bytes).inspect_err(|_| self.target.stop())
    }

    /// Nothing can be seen before it is finished, so nothing has to be safe.
    fn sync(&mut self) -> Result<()> {
        Ok(())
    }

    fn read_back(&mut self) -> Result<Arc<dyn ReadAt>> {
        if let Some(copy) = &self.copy {
            return Ok(copy.clone());
        }
        Ok(self.copy.insert(Arc::new(TempFile::create(None)?)).clone())
    }
}

impl NewObject for Upload {
    fn finish(mut self: Box<Self>) -> Result<()> {
        if self.abort.is_none() {
            let whole = std::mem::take(&mut self.filling);
            return self.in_background(move |target| target.put(whole.bytes()));
        }
        self.send_part()?;
        self.wait_for_parts(0)?;
        let etags = std::mem::take(&mut self.etags);
        self.in_background(move |target| target.complete(&etags))?;
        self.abort.iter().for_each(Undo::disarm);
        Ok(())
    }
}
