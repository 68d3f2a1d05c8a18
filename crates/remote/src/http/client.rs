//! Sending one request.

use std::io::Read;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use cinch_tree::{Cancel, Result};
use ureq::SendBody;
use ureq::http::header::CONTENT_LENGTH;

use super::agents::Agents;
use super::retries::Retries;
use super::{Attempt, Failure, Reply, Url};
use crate::per_process::PerProcess;
use crate::{invalid, variable};

/// A server that says nothing for this long has stalled. Longer rides out more, and is slower to try again.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(15);
const MAX_TIMEOUT_SECONDS: f64 = 86_400.0;
/// With the pauses between them, this many attempts take about one timeout.
const ATTEMPTS: u32 = 8;
/// Cleaning up holds up an interrupt, so it gets little time.
const CLEANUP_TIMEOUT: Duration = Duration::from_secs(2);
const CLEANUP_ATTEMPTS: u32 = 3;
/// The reply to an upload waits for all that the system still has to send, so it gets this many timeouts.
const UPLOAD_TIMEOUTS: u32 = 2;

pub struct Client {
    agents: PerProcess<Agents>,
    pub cancel: Cancel,
    pub timeout: Duration,
    attempts: u32,
    has_had_reply: AtomicBool,
}

pub struct Request<'a> {
    pub method: &'static str,
    pub url: Url,
    /// With their names in lower case.
    pub headers: Vec<(&'static str, String)>,
    /// With its length.
    pub body: Option<(&'a mut dyn Read, u64)>,
}

impl Request<'_> {
    pub fn new(method: &'static str, url: Url) -> Self {
        Self { method, url, headers: Vec::new(), body: None }
    }
}

impl Client {
    pub fn from_environment(cancel: &Cancel) -> Result<Self> {
        let timeout = match variable(&["CINCH_TIMEOUT"]) {
            None => DEFAULT_TIMEOUT,
            Some((name, value)) => match value.parse() {
                Ok(seconds @ 0.001..=MAX_TIMEOUT_SECONDS) => Duration::from_secs_f64(seconds),
                _ => return Err(invalid(format!("{name} is not a number of seconds, up to a day's"))),
            },
        };
        Ok(Self::new(cancel.clone(), timeout, ATTEMPTS))
    }

    /// A client that works after this one is cancelled, and soon gives up.
    pub fn for_cleanup(&self) -> Self {
        Self::new(Cancel::default(), CLEANUP_TIMEOUT, CLEANUP_ATTEMPTS)
    }

    fn new(cancel: Cancel, timeout: Duration, attempts: u32) -> Self {
        Self { agents: PerProcess::default(), cancel, timeout, attempts, has_had_reply: false.into() }
    }

    /// Sends `request` once. A reply of any status is a success.
    pub fn send(&self, request: Request) -> Attempt<Reply> {
        let Request { method, url, headers, body } = request;
        let uri = url.uri()?;
        let agents = self.agents.get();
        let agent = agents.get(&uri, self.timeout)?;
        let mut builder = ureq::http::Request::builder().method(method).uri(uri);
        for (name, value) in headers {
            builder = builder.header(name, value);
        }
        let malformed = |_| invalid("a key holds characters that a request cannot");
        let outcome = match body {
            None => agent.run(builder.body(()).map_err(malformed)?),
            Some((body, len)) => {
                let request = builder.header(CONTENT_LENGTH, len).body(SendBody::from_reader(body));
                let config = agent.configure_request(request.map_err(malformed)?);
                agent.run(config.timeout_per_read(Some(self.timeout * UPLOAD_TIMEOUTS)).build())
            }
        };
        let response =
            outcome.map_err(|error| Failure::of_request(error, self.has_had_reply.load(Relaxed)))?;
        self.has_had_reply.store(true, Relaxed);
        Ok(Reply::new(response))
    }

    /// Makes an `attempt` until one succeeds, or there is no point in another.
    pub fn retrying<T>(&self, mut attempt: impl FnMut() -> Attempt<T>) -> Attempt<T> {
        let mut retries = self.retries();
        loop {
            match attempt() {
                Ok(value) => return Ok(value),
                Err(failure) => retries.pause_after(failure)?,
            }
        }
    }

    /// A fresh allowance of attempts.
    pub fn retries(&self) -> Retries<'_> {
        Retries::new(&self.cancel, self.timeout, self.attempts)
    }
}
