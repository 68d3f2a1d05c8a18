//! A copy of content that can be read only once, for whoever needs its length first, or its parts in any order.

use std::io;
use std::ops::Range;
use std::path::Path;

use cinch_tree::{Body, ErrorContext, FileBody, Job, OpenFile, ReadAt, Result, Stop, read_run};

use crate::TempFile;

const BUFFER_LEN: usize = 256 << 10;

/// Content in a [`TempFile`], with its holes.
pub struct SpooledFile {
    file: TempFile,
    data: Vec<Range<u64>>,
}

impl SpooledFile {
    /// Copies `body` into `folder`, or else the system's temporary folder. The outer error is the copy's, and
    /// the inner one the body's.
    pub fn fill(job: &Job, body: &mut dyn Body, folder: Option<&Path>) -> Result<Result<Self>> {
        let file = TempFile::create(folder)?;
        let mut buffer = vec![0; BUFFER_LEN];
        let mut data = Vec::new();
        let mut start = 0;
        loop {
            job.check()?;
            let (len, stop) = match read_run(body, &mut buffer).context("read") {
                Ok(run) => run,
                Err(error) => return Ok(Err(error)),
            };
            file.append(&buffer[..len])?;
            if stop != Stop::Full && file.end() > start {
                data.push(start..file.end());
            }
            match stop {
                Stop::Full => {}
                Stop::Hole(len) => {
                    file.skip(len);
                    start = file.end();
                }
                Stop::End => return Ok(Ok(Self { file, data })),
            }
        }
    }

    /// The content's size, holes included.
    pub fn content_len(&self) -> u64 {
        self.file.end()
    }

    /// The content, from its start.
    pub fn body(&self) -> FileBody<'_> {
        FileBody::new(self, self.content_len())
    }
}

impl OpenFile for SpooledFile {
    fn data_ranges(&self) -> Vec<Range<u64>> {
        self.data.clone()
    }

    fn read(&self, range: Range<u64>) -> Result<Vec<u8>> {
        self.file.read(range.start, (range.end - range.start) as usize)
    }

    fn finish(&self, _: &Job, _: bool) -> Result<()> {
        Ok(())
    }
}

impl ReadAt for SpooledFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.content_len())
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let end = offset.saturating_add(buffer.len() as u64);
        if end > self.content_len() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        buffer.fill(0);
        let first = self.data.partition_point(|range| range.end <= offset);
        for range in self.data[first..].iter().take_while(|range| range.start < end) {
            let start = range.start.max(offset);
            let part = (start - offset) as usize..(range.end.min(end) - offset) as usize;
            self.file.read_exact_at(&mut buffer[part], start)?;
        }
        Ok(())
    }
}
