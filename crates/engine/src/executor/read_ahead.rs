//! Decompressing on one core while another deals with what comes out.
//!
//! A borrowed core fills the queue, and is given back as soon as that is full. When none is idle, the
//! consumer reads for itself.

use std::any::Any;
use std::collections::VecDeque;
use std::io::{self, BufRead, Read};
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, Scope};

use super::held;
use super::ledger::Ledger;

const CHUNK_LEN: usize = 256 << 10;
/// Enough that decoding goes on through a run of small files, which are slow to write.
const CHUNKS_AHEAD: usize = 16;
/// A core is borrowed again once the queue is this short. Sooner would start more threads for less each.
const REFILL_AT: usize = CHUNKS_AHEAD / 2;

pub fn read_ahead<T>(
    ledger: &Ledger,
    reader: impl Read + Send,
    consume: impl FnOnce(&mut dyn BufRead) -> T,
) -> T {
    let pipe = Pipe { reader: Mutex::new(reader), queue: Mutex::default(), changed: Condvar::new() };
    thread::scope(|scope| {
        consume(&mut Consumer { ledger, scope, pipe: &pipe, chunk: Vec::new(), consumed: 0 })
    })
}

struct Pipe<R> {
    reader: Mutex<R>,
    queue: Mutex<Queue>,
    changed: Condvar,
}

#[derive(Default)]
struct Queue {
    chunks: VecDeque<Vec<u8>>,
    /// Buffers to use again.
    spares: Vec<Vec<u8>>,
    /// What follows the chunks, once that is known.
    end: Option<End>,
    /// Whether another thread is reading.
    is_filling: bool,
    is_abandoned: bool,
}

enum End {
    Finished,
    Failed(io::Error),
    Panicked(Box<dyn Any + Send>),
}

impl<R: Read> Pipe<R> {
    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Reads until the queue is full or no more is wanted.
    fn fill(&self) {
        loop {
            self.read_chunk();
            let mut queue = self.queue();
            queue.is_filling =
                queue.chunks.len() < CHUNKS_AHEAD && queue.end.is_none() && !queue.is_abandoned;
            self.changed.notify_one();
            if !queue.is_filling {
                return;
            }
        }
    }

    fn read_chunk(&self) {
        let mut chunk = self.queue().spares.pop().unwrap_or_default();
        chunk.resize(CHUNK_LEN, 0);
        let mut reader = self.reader.lock().unwrap_or_else(PoisonError::into_inner);
        let mut len = 0;
        let mut end = None;
        while len < CHUNK_LEN && end.is_none() {
            match catch_unwind(AssertUnwindSafe(|| reader.read(&mut chunk[len..]))) {
                Ok(Ok(0)) => end = Some(End::Finished),
                Ok(Ok(read)) => len += read,
                Ok(Err(error)) if error.kind() == io::ErrorKind::Interrupted => {}
                Ok(Err(error)) => end = Some(End::Failed(error)),
                Err(payload) => end = Some(End::Panicked(payload)),
            }
        }
        chunk.truncate(len);
        let mut queue = self.queue();
        if len > 0 {
            queue.chunks.push_back(chunk);
        }
        queue.end = end;
    }
}

struct Consumer<'scope, 'env, R: Read> {
    ledger: &'env Ledger,
    scope: &'scope Scope<'scope, 'env>,
    pipe: &'env Pipe<R>,
    chunk: Vec<u8>,
    consumed: usize,
}

impl<R: Read + Send> Consumer<'_, '_, R> {
    /// The next chunk, which is empty at the end.
    fn next_chunk(&self) -> io::Result<Vec<u8>> {
        loop {
            let mut queue = self.pipe.queue();
            if !queue.is_filling && queue.end.is_none() && queue.chunks.len() <= REFILL_AT {
                queue.is_filling = self.start_filling();
            }
            if let Some(chunk) = queue.chunks.pop_front() {
                return Ok(chunk);
            }
            // After a failure the reader is asked again, so it is for that to say whether the failure lasts.
            match queue.end.take_if(|end| !matches!(end, End::Finished)) {
                Some(End::Failed(error)) => return Err(error),
                Some(End::Panicked(payload)) => resume_unwind(payload),
                _ if queue.end.is_some() => return Ok(Vec::new()),
                _ => {}
            }
            if queue.is_filling {
                drop(self.pipe.changed.wait(queue));
            } else {
                drop(queue);
                let _core = self.ledger.enter();
                self.pipe.read_chunk();
            }
        }
    }

    /// Has an idle core fill the queue, and returns whether there was one.
    fn start_filling(&self) -> bool {
        let Self { ledger, pipe, .. } = *self;
        // The consumer needs a core too, whether or not it holds one.
        if ledger.cores() == 1 {
            return false;
        }
        let Some(core) = ledger.borrow() else { return false };
        let depth = held::memory_depth(ledger.id());
        let fill = move || {
            let _core = core;
            let _marks = ledger.mark_helper(depth);
            pipe.fill();
        };
        thread::Builder::new().spawn_scoped(self.scope, fill).is_ok()
    }
}

impl<R: Read + Send> BufRead for Consumer<'_, '_, R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.consumed == self.chunk.len() {
            let next = self.next_chunk()?;
            let used = mem::replace(&mut self.chunk, next);
            self.consumed = 0;
            if !used.is_empty() {
                self.pipe.queue().spares.push(used);
            }
        }
        Ok(&self.chunk[self.consumed..])
    }

    fn consume(&mut self, len: usize) {
        self.consumed = self.chunk.len().min(self.consumed + len);
    }
}

impl<R: Read + Send> Read for Consumer<'_, '_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.fill_buf()?.read(buffer)?;
        self.consume(len);
        Ok(len)
    }
}

impl<R: Read> Drop for Consumer<'_, '_, R> {
    fn drop(&mut self) {
        self.pipe.queue().is_abandoned = true;
    }
}
