//! A server's reply.

use std::io::Read;

use ureq::BodyReader;
use ureq::http::{Response, response};

use super::{Attempt, Failure};

/// A body that is of no use is read if it is no longer than this, which keeps its connection open.
const DRAINED_LEN: u64 = 16 << 10;

pub struct Reply {
    head: response::Parts,
    body: BodyReader<'static>,
}

impl Reply {
    pub fn new(response: Response<ureq::Body>) -> Self {
        let (head, body) = response.into_parts();
        Self { head, body: body.into_reader() }
    }

    pub fn status(&self) -> u16 {
        self.head.status.as_u16()
    }

    /// The header called `name`, if it is there and is UTF-8.
    pub fn header(&self, name: &str) -> Option<&str> {
        str::from_utf8(self.head.headers.get(name)?.as_bytes()).ok()
    }

    /// Appends up to `limit` more bytes of the body to `bytes`. What came before a failure stays there.
    pub fn read_into(&mut self, bytes: &mut Vec<u8>, limit: u64) -> Attempt<usize> {
        (&mut self.body).take(limit).read_to_end(bytes).map_err(Failure::of_transfer)
    }

    /// Up to `limit` more bytes of the body.
    pub fn read(&mut self, limit: u64) -> Attempt<Vec<u8>> {
        let mut bytes = Vec::new();
        self.read_into(&mut bytes, limit).map(|_| bytes)
    }

    /// Lets its connection serve another request, if little is left of the body.
    pub fn finish(mut self) {
        _ = self.read(DRAINED_LEN);
    }
}
