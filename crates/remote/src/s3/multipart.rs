//! The requests that make an object: one `PUT`, or an upload in parts.

use std::fmt::Write;
use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use cinch_storage::IfExists;
use cinch_tree::{Error, ErrorContext, ErrorKind, ReadAt, Remedy, Result};

use super::bucket::{Bucket, Call, MAX_DOCUMENT_LEN};
use super::signing::hex;
use super::xml;
use crate::http::{Attempt, Failure};

/// Marks an object as this upload's, for when the reply that would have said so is lost.
const MARK_HEADER: &str = "x-amz-meta-cinch-upload";
/// How long aborting waits for requests under way. A part that arrives after it may stay in the bucket.
const SETTLING_TIME: Duration = Duration::from_millis(700);

/// An object that is being made.
pub struct Target {
    bucket: Arc<Bucket>,
    key: String,
    if_exists: IfExists,
    /// Whether the server has said that the name is free.
    was_free: bool,
    mark: String,
    upload_id: OnceLock<String>,
    is_stopped: AtomicBool,
    requests_under_way: AtomicUsize,
}

impl Target {
    /// Fails at once if the name is taken and must not be, which spares making the whole object first.
    pub fn claim(bucket: Arc<Bucket>, key: String, if_exists: IfExists) -> Result<Self> {
        let mut target = Self {
            bucket,
            key,
            if_exists,
            was_free: false,
            mark: hex(&cinch_os::random::<16>().context("get random bytes")?),
            upload_id: OnceLock::new(),
            is_stopped: AtomicBool::new(false),
            requests_under_way: AtomicUsize::new(0),
        };
        if if_exists == IfExists::Fail {
            match target.mark_on_server() {
                Ok(_) => return Err(exists().with_remedy(Remedy::Overwrite)),
                Err(Failure { status: Some(404), .. }) => target.was_free = true,
                // Keys that can only write are refused this.
                Err(Failure { status: Some(400 | 403), .. }) => {}
                Err(failure) => return Err(failure.into()),
            }
        }
        Ok(target)
    }

    /// Makes the object from `body` alone.
    pub fn put(&self, body: &dyn ReadAt) -> Result<()> {
        let mut call = Call::new("PUT", &self.key).with_body(body)?;
        call.headers.push((MARK_HEADER, self.mark.clone()));
        self.publish(call, |_| Ok(()))
    }

    /// Starts an upload in parts.
    pub fn start(&self) -> Result<()> {
        let no_body = Vec::new();
        let mut call = Call::new("POST", &self.key).with_body(&no_body)?;
        call.query.push(("uploads", ""));
        call.headers.push((MARK_HEADER, self.mark.clone()));
        Ok(self.unless_stopped(|| {
            let body = self.bucket.send(&call)?.read(MAX_DOCUMENT_LEN)?;
            let id = xml::field(&body, "InitiateMultipartUploadResult", "UploadId");
            let id = id.ok_or_else(|| Failure::of_protocol("gives the upload no ID"))?;
            self.upload_id.get_or_init(|| id);
            Ok(())
        })?)
    }

    /// Sends the part with this `number`, counting from 1, and returns its ETag.
    pub fn put_part(&self, number: usize, body: &dyn ReadAt) -> Result<String> {
        let number = number.to_string();
        let body = Stoppable { body, is_stopped: &self.is_stopped };
        let mut call = self.call_on_upload("PUT").with_body(&body)?;
        call.query.push(("partNumber", &number));
        Ok(self.unless_stopped(|| {
            let reply = self.bucket.send(&call)?;
            let etag = reply.header("etag").map(str::to_owned);
            reply.finish();
            etag.ok_or_else(|| Failure::of_protocol("gives a part no ETag"))
        })?)
    }

    /// Makes the object from the parts with these `etags`.
    pub fn complete(&self, etags: &[String]) -> Result<()> {
        let mut list =
            String::from(r#"<CompleteMultipartUpload xmlns="http://s3.amazonaws.com/doc/2006-03-01/">"#);
        for (etag, number) in etags.iter().zip(1..) {
            _ = write!(
                list,
                "<Part><PartNumber>{number}</PartNumber><ETag>{}</ETag></Part>",
                xml::escape(etag)
            );
        }
        let list = (list + "</CompleteMultipartUpload>").into_bytes();
        // The status is sent before the work is done, so a failure may come with a 200.
        self.publish(self.call_on_upload("POST").with_body(&list)?, |body| {
            if xml::is_document(body, "CompleteMultipartUploadResult") {
                return Ok(());
            }
            let code = xml::error_code(body).unwrap_or_else(|| "with no reason".to_owned());
            Err(Failure::transient(
                io::ErrorKind::Other,
                format!("the server failed to join the parts ({code})"),
            ))
        })
    }

    /// Ends the requests under way, and makes no more but to abort.
    pub fn stop(&self) {
        self.is_stopped.store(true, SeqCst);
    }

    /// Has the server drop the parts. If it cannot be reached, there is nothing more to be done.
    pub fn abort(&self) {
        self.stop();
        let start = Instant::now();
        while self.requests_under_way.load(SeqCst) > 0 && start.elapsed() < SETTLING_TIME {
            thread::sleep(Duration::from_millis(5));
        }
        if self.upload_id.get().is_some() {
            _ = self.bucket.delete(&self.call_on_upload("DELETE"));
        }
    }

    /// Sends the `call` that gives the object its name. `check` is shown the body of the reply.
    fn publish(&self, mut call: Call, check: impl Fn(&[u8]) -> Attempt<()>) -> Result<()> {
        let send =
            |call: &Call| self.unless_stopped(|| check(&self.bucket.send(call)?.read(MAX_DOCUMENT_LEN)?));
        if self.if_exists == IfExists::Fail {
            call.headers.push(("if-none-match", "*".to_owned()));
        }
        let mut outcome = send(&call);
        if self.was_free && matches!(outcome, Err(Failure { status: Some(501), .. })) {
            // The server has no conditional writes.
            call.headers.pop();
            outcome = send(&call);
        }
        let Err(failure) = outcome else { return Ok(()) };
        // An earlier attempt may have got through.
        let may_be_done = failure.is_transient || matches!(failure.status, Some(404 | 412));
        if may_be_done && self.mark_on_server().is_ok_and(|mark| mark.as_ref() == Some(&self.mark)) {
            return Ok(());
        }
        Err(if failure.status == Some(412) { exists() } else { failure.into() })
    }

    fn mark_on_server(&self) -> Attempt<Option<String>> {
        let reply = self.bucket.client.retrying(|| self.bucket.send(&Call::new("HEAD", &self.key)))?;
        Ok(reply.header(MARK_HEADER).map(str::to_owned))
    }

    fn call_on_upload(&self, method: &'static str) -> Call<'_> {
        let mut call = Call::new(method, &self.key);
        call.query.extend(self.upload_id.get().map(|id| ("uploadId", id.as_str())));
        call
    }

    /// Tries `request` until it succeeds, in a way that [`abort`](Self::abort) can wait for.
    fn unless_stopped<T>(&self, request: impl Fn() -> Attempt<T>) -> Attempt<T> {
        self.bucket.client.retrying(|| {
            self.requests_under_way.fetch_add(1, SeqCst);
            let outcome = if self.is_stopped.load(SeqCst) { Err(interrupted().into()) } else { request() };
            self.requests_under_way.fetch_sub(1, SeqCst);
            outcome
        })
    }
}

/// A body that breaks off when its upload is stopped.
struct Stoppable<'a> {
    body: &'a dyn ReadAt,
    is_stopped: &'a AtomicBool,
}

impl ReadAt for Stoppable<'_> {
    fn size(&self) -> io::Result<u64> {
        self.body.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if self.is_stopped.load(SeqCst) {
            Err(interrupted().into())
        } else {
            self.body.read_exact_at(buffer, offset)
        }
    }
}

fn interrupted() -> Error {
    Error::new(ErrorKind::Interrupted, "interrupted")
}

fn exists() -> Error {
    Error::new(ErrorKind::Exists, "already exists")
}
