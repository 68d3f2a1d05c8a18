//! Decompressing on one core while another deals with what comes out.

use std::io::{self, BufRead, Read};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, Scope};

use cinch_archive::Result;
use cinch_archive::plumbing::{Doing, Job};

use crate::source::{Stream, read_buffered};

const CHUNK_LEN: usize = 256 << 10;
/// Enough that decoding goes on through a run of small files, which are slow to write.
const CHUNKS_AHEAD: usize = 16;

/// The bytes of a reader that runs on another thread. Its failure comes after all that it gave before.
pub struct Ahead<'a> {
    job: &'a Job,
    filled: Receiver<Result<Vec<u8>>>,
    emptied: Sender<Vec<u8>>,
    chunk: Result<Vec<u8>>,
    consumed: usize,
}

impl<'a> Ahead<'a> {
    pub fn spawn<'s>(
        scope: &'s Scope<'s, '_>,
        job: &'a Job,
        mut reader: impl Read + Send + 's,
    ) -> Result<Self> {
        let ((send, filled), (emptied, spare)) = (mpsc::sync_channel(CHUNKS_AHEAD), mpsc::channel());
        let pump = move || {
            loop {
                let mut chunk: Vec<u8> = spare.try_recv().unwrap_or_default();
                chunk.resize(CHUNK_LEN, 0);
                let mut len = 0;
                let outcome = loop {
                    match reader.read(&mut chunk[len..]).doing("read") {
                        Ok(read @ 1..) if len + read < CHUNK_LEN => len += read,
                        outcome => break outcome.inspect(|read| len += read),
                    }
                };
                chunk.truncate(len);
                if (len > 0 && send.send(Ok(chunk)).is_err()) || len < CHUNK_LEN {
                    _ = outcome.map_err(|error| send.send(Err(error)));
                    return;
                }
            }
        };
        thread::Builder::new().spawn_scoped(scope, pump).doing("start a thread")?;
        Ok(Self { job, filled, emptied, chunk: Ok(Vec::new()), consumed: 0 })
    }
}

impl BufRead for Ahead<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.chunk.as_ref().is_ok_and(|chunk| self.consumed == chunk.len()) {
            self.job.check()?;
            let next = self.filled.recv().unwrap_or(Ok(Vec::new()));
            _ = std::mem::replace(&mut self.chunk, next).map(|used| self.emptied.send(used));
            self.consumed = 0;
        }
        self.chunk.as_ref().map(|chunk| &chunk[self.consumed..]).map_err(|error| error.clone().into())
    }

    fn consume(&mut self, len: usize) {
        self.consumed += len;
    }
}

impl Read for Ahead<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, buffer)
    }
}

impl Stream for Ahead<'_> {}
