//! A file that can be read only once, as from a pipe or another archive.

use cinch_engine::input::Feed;
use cinch_tree::{Body, ErrorContext, Result, Stop, read_run};

/// The first read is this long, as most files are short. Each is then as long as all before it, up to a limit.
const MIN_READ_LEN: usize = 512;
const MAX_READ_LEN: usize = 256 << 10;

/// Feeds a window with a body's bytes, up to its next hole or its end.
pub struct BodyFeed<'a> {
    body: &'a mut dyn Body,
    /// What ended the last read.
    pub stop: Result<Stop>,
}

impl<'a> BodyFeed<'a> {
    pub fn new(body: &'a mut dyn Body) -> Self {
        Self { body, stop: Ok(Stop::Full) }
    }
}

impl Feed for BodyFeed<'_> {
    fn feed(&mut self, bytes: &mut Vec<u8>) -> bool {
        let filled = bytes.len();
        bytes.resize(filled + filled.clamp(MIN_READ_LEN, MAX_READ_LEN), 0);
        let run = read_run(self.body, &mut bytes[filled..]).context("read");
        bytes.truncate(filled + run.as_ref().map_or(0, |&(len, _)| len));
        self.stop = run.map(|(_, stop)| stop);
        matches!(self.stop, Ok(Stop::Full))
    }
}
