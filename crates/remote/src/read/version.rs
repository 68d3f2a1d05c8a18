//! Telling from a reply's headers that an object has changed.

use cinch_tree::{Error, ErrorKind, Result};

use super::ranges::{ContentRange, parse_len};
use crate::http::Reply;

/// What a reply says of the whole object.
#[derive(Clone)]
pub struct Version {
    pub len: Option<u64>,
    etag: Option<String>,
    modified: Option<String>,
    /// Whether the headers would show a change that keeps the length.
    pub is_telling: bool,
}

impl Version {
    pub fn of(reply: &Reply) -> Self {
        let len = match reply.status() {
            200 => reply.header("content-length").and_then(parse_len),
            _ => reply.header("content-range").and_then(ContentRange::total),
        };
        let etag = reply.header("etag");
        let modified = reply.header("last-modified");
        let is_telling = match modified {
            // What was written this second can be written again with the same time, and many ETags are made of that.
            Some(modified) => Some(modified) != reply.header("date"),
            None => etag.is_some_and(|etag| !etag.starts_with("W/")),
        };
        Self {
            len,
            etag: etag.map(|etag| etag.trim_start_matches("W/").to_owned()),
            modified: modified.map(str::to_owned),
            is_telling,
        }
    }

    /// Fails if `later` is of other content.
    pub fn check(&self, later: &Self) -> Result<()> {
        if differ(&self.len, &later.len)
            || differ(&self.etag, &later.etag)
            || differ(&self.modified, &later.modified)
        {
            return Err(changed());
        }
        Ok(())
    }
}

fn differ<T: PartialEq>(first: &Option<T>, later: &Option<T>) -> bool {
    matches!((first, later), (Some(first), Some(later)) if first != later)
}

pub fn changed() -> Error {
    Error::new(ErrorKind::Changed, "the archive changed on the server while it was read")
        .with_hint("start again, to read what is there now")
        .fatal()
}
