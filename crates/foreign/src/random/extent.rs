//! A tar's member, read out of the tar's bytes.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use cinch_tree::ReadAt;

use super::end_within;
use crate::failure::cut_short;

/// Where in a tar a file's data is.
#[derive(Clone)]
pub struct Extent {
    start: u64,
    size: u64,
    /// `None` if it has no holes.
    runs: Option<Arc<[Run]>>,
}

/// Data between holes.
struct Run {
    /// Its place in the file.
    range: Range<u64>,
    /// Its offset in the tar.
    start: u64,
}

impl Extent {
    /// A file with no holes.
    pub fn dense(start: u64, size: u64) -> Self {
        Self { start, size, runs: None }
    }

    /// A file of `size` bytes, whose runs of `data` follow one another from `start` on.
    pub fn new(start: u64, size: u64, data: impl Iterator<Item = Range<u64>>) -> Self {
        let mut runs = Vec::new();
        let mut end = start;
        for range in data {
            let len = range.end - range.start;
            runs.push(Run { range, start: end });
            end += len;
        }
        Self { start, size, runs: (end - start != size).then(|| runs.into()) }
    }

    /// About how much memory it takes.
    pub fn footprint(&self) -> u64 {
        (size_of::<Self>() + self.runs.as_deref().map_or(0, size_of_val)) as u64
    }

    /// The bytes that are not holes.
    pub fn data_len(&self) -> u64 {
        self.runs
            .as_ref()
            .map_or(self.size, |runs| runs.iter().map(|run| run.range.end - run.range.start).sum())
    }

    pub fn holes(&self) -> Vec<Range<u64>> {
        let Some(runs) = &self.runs else { return Vec::new() };
        let starts = [0].into_iter().chain(runs.iter().map(|run| run.range.end));
        let ends = runs.iter().map(|run| run.range.start).chain([self.size]);
        starts.zip(ends).map(|(start, end)| start..end).filter(|hole| !hole.is_empty()).collect()
    }

    /// The file, out of the `tar_len` bytes of `tar`.
    pub fn open(&self, tar: &Arc<dyn ReadAt>, tar_len: u64) -> impl ReadAt + use<> {
        File { extent: self.clone(), tar: Arc::clone(tar), tar_len }
    }
}

struct File {
    extent: Extent,
    tar: Arc<dyn ReadAt>,
    tar_len: u64,
}

impl File {
    fn read_data(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        end_within(self.tar_len, buffer, offset).map_err(|_| cut_short())?;
        self.tar.read_exact_at(buffer, offset)
    }
}

impl ReadAt for File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.extent.size)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let end = end_within(self.extent.size, buffer, offset)?;
        let Some(runs) = &self.extent.runs else { return self.read_data(buffer, self.extent.start + offset) };
        buffer.fill(0);
        let first = runs.partition_point(|run| run.range.end <= offset);
        for run in runs[first..].iter().take_while(|run| run.range.start < end) {
            let start = run.range.start.max(offset);
            let part = (start - offset) as usize..(run.range.end.min(end) - offset) as usize;
            self.read_data(&mut buffer[part], run.start + (start - run.range.start))?;
        }
        Ok(())
    }
}
