//! What stands for the sandbox in a build without one.

use cinch_codec::Stream;
use cinch_codec::plugin::Module;
use cinch_tree::{Error, ErrorKind, Job, Result};

/// There is never one.
pub enum Runner {}

impl Runner {
    pub fn new(_: &Job, _: &Module, title: &str) -> Result<Self> {
        Err(Error::new(ErrorKind::Unsupported, format!("it needs {title}, and this build runs no plugins")))
    }

    pub fn code_len(&self) -> usize {
        match *self {}
    }

    pub fn memory(&self) -> usize {
        match *self {}
    }

    pub fn decode_memory(&self, _: Stream) -> usize {
        match *self {}
    }

    pub fn decode(&self, _: Stream, _: &str, _: u64) -> Result<Vec<u8>> {
        match *self {}
    }
}
