//! Fetching ranges of one version of an object.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Instant;

use cinch_storage::TempFile;
use cinch_tree::{Cancel, Error, ErrorKind, Result, lock};

use super::download::{download, gunzip, is_gzipped};
use super::ranges::{self, ContentRange};
use super::version::{Version, changed};
use super::witnesses::Witnesses;
use super::{Fetched, MIN_FETCH_LEN, Resource};
use crate::http::{Attempt, Client, Failure, Reply};

/// Servers that answer a request for several ranges. Others may send the whole object, so they are not asked.
const MULTIPART_SERVERS: [&str; 4] = ["nginx", "openresty", "Apache", "Caddy"];
/// Room for what such a server puts before each range.
const PART_HEAD_LEN: u64 = 1 << 10;

pub struct Origin {
    /// No other origin has it.
    pub id: u64,
    pub len: u64,
    client: Arc<Client>,
    resource: Box<dyn Resource>,
    version: Version,
    takes_many_ranges: AtomicBool,
    witnesses: Witnesses,
    /// All of it, once ranges have turned out not to do.
    copy: OnceLock<TempFile>,
    downloading: Mutex<()>,
    /// The last failure, and when that was.
    failure: Mutex<Option<(Error, Instant)>>,
}

impl Origin {
    /// Opens the object called `name`, and gives the bytes that came with that.
    pub fn open(client: Arc<Client>, resource: Box<dyn Resource>, name: &str) -> Result<(Self, Fetched)> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let mut reply = first_reply(&client, &*resource)?;
        let version = Version::of(&reply);
        let server = reply.header("server").unwrap_or_default();
        let mut origin = Self {
            id: NEXT_ID.fetch_add(1, Relaxed),
            len: version.len.unwrap_or(0),
            takes_many_ranges: MULTIPART_SERVERS.iter().any(|known| server.starts_with(known)).into(),
            client,
            resource,
            version,
            witnesses: Witnesses::default(),
            copy: OnceLock::new(),
            downloading: Mutex::default(),
            failure: Mutex::default(),
        };
        let mut first = Fetched::default();
        let is_gzipped = is_gzipped(&reply, name)?;
        match reply.header("content-range").and_then(ContentRange::parse) {
            Some(stated) if reply.status() == 206 && !is_gzipped => {
                first.offset = stated.range.start;
                // Whatever does not arrive is fetched when it is wanted.
                _ = reply.read_into(&mut first.bytes, MIN_FETCH_LEN.min(stated.range.end - first.offset));
                origin.witnesses.note(first.offset, &first.bytes);
                reply.finish();
            }
            // It has ranges, though not from the end.
            None if reply.header("accept-ranges") == Some("bytes")
                && origin.len > MIN_FETCH_LEN
                && !is_gzipped => {}
            _ => {
                let reply = Some(reply).filter(|reply| reply.status() == 200);
                let mut copy = download(&origin.client, &*origin.resource, &origin.version, reply)?;
                if is_gzipped {
                    copy = gunzip(&origin.client, &copy)?;
                }
                origin.len = copy.end();
                origin.copy = copy.into();
            }
        }
        Ok((origin, first))
    }

    pub fn version(&self) -> &Version {
        &self.version
    }

    pub fn cancel(&self) -> &Cancel {
        &self.client.cancel
    }

    pub fn copy(&self) -> Option<&TempFile> {
        self.copy.get()
    }

    pub fn takes_many_ranges(&self) -> bool {
        self.takes_many_ranges.load(Relaxed)
    }

    /// The bytes of each of `ranges`: in one request, if the server allows.
    pub fn fetch(&self, ranges: &[Range<u64>]) -> Result<Vec<Vec<u8>>> {
        self.unless_failing(|| {
            let together =
                if ranges.len() > 1 && self.takes_many_ranges() { self.fetch_many(ranges) } else { None };
            let fetched = match together {
                Some(fetched) => fetched,
                None => ranges.iter().map(|range| self.fetch_one(range)).collect::<Attempt<_>>()?,
            };
            for (range, bytes) in ranges.iter().zip(&fetched) {
                self.witnesses.note(range.start, bytes);
            }
            Ok(fetched)
        })
    }

    /// Has all further reads served from a copy of the whole.
    pub fn download(&self) -> Result<()> {
        self.unless_failing(|| self.download_from(None))
    }

    /// Fails if the first bytes that were fetched are different now.
    pub fn check_unchanged(&self) -> Result<()> {
        self.unless_failing(|| self.witnesses.check(|range| self.fetch_one(range)))
    }

    /// Does `work`, unless the object has changed, or the server has just been given up on. So a job fails once, and
    /// not once for each request that it had planned, and a mount outlives an outage.
    fn unless_failing<T>(&self, work: impl FnOnce() -> Attempt<T>) -> Result<T> {
        self.client.cancel.check()?;
        if let Some((error, when)) = &*lock(&self.failure)
            && (error.kind() == ErrorKind::Changed || when.elapsed() < self.client.timeout)
        {
            return Err(error.clone());
        }
        work().map_err(|failure| {
            let is_gone = matches!(failure.status, Some(404 | 410));
            let error = if is_gone { changed() } else { failure.into() };
            *lock(&self.failure) = Some((error.clone(), Instant::now()));
            error
        })
    }

    /// After a failure, only what is still missing is asked for.
    fn fetch_one(&self, range: &Range<u64>) -> Attempt<Vec<u8>> {
        let len = (range.end - range.start) as usize;
        let mut bytes = Vec::with_capacity(len);
        let mut retries = self.client.retries();
        while bytes.len() < len {
            if let Some(copy) = self.copy() {
                return Ok(copy.read(range.start, len)?);
            }
            let had = bytes.len();
            let outcome = self.request(range.start + had as u64..range.end, &mut bytes);
            if bytes.len() > had {
                retries.reset();
            }
            match outcome {
                Err(failure) if bytes.len() < len => retries.pause_after(failure)?,
                _ => {}
            }
        }
        Ok(bytes)
    }

    /// Appends as much of `range` to `bytes` as one request gives.
    fn request(&self, range: Range<u64>, bytes: &mut Vec<u8>) -> Attempt<()> {
        let mut reply = self.resource.get(Some(&ranges::spell(std::slice::from_ref(&range))))?;
        self.version.check(&Version::of(&reply))?;
        let stated = match reply.status() {
            200 => return self.download_from(Some(reply)),
            416 => return Err(changed().into()),
            _ => reply.header("content-range").and_then(ContentRange::parse),
        };
        let Some(stated) = stated.filter(|stated| stated.range.start == range.start) else {
            return Err(Failure::of_protocol("sends another range than it was asked for"));
        };
        let len = stated.range.end.min(range.end) - range.start;
        if (reply.read_into(bytes, len)? as u64) < len {
            return Err(Failure::cut_short());
        }
        reply.finish();
        Ok(())
    }

    /// One attempt. If anything is amiss, fetching the ranges one by one will get past it or name it.
    fn fetch_many(&self, ranges: &[Range<u64>]) -> Option<Vec<Vec<u8>>> {
        let mut reply = self.resource.get(Some(&ranges::spell(ranges))).ok()?;
        let is_multipart =
            reply.header("content-type").is_some_and(|kind| kind.starts_with("multipart/byteranges"));
        if reply.status() != 206 || !is_multipart {
            self.takes_many_ranges.store(false, Relaxed);
            return None;
        }
        self.version.check(&Version::of(&reply)).ok()?;
        let body =
            reply.read(ranges.iter().map(|range| range.end - range.start + PART_HEAD_LEN).sum()).ok()?;
        let parts: Vec<_> = ranges::parts(&body).collect();
        let find = |range: &Range<u64>| {
            let (_, bytes) =
                parts.iter().find(|(stated, _)| stated.range == *range && stated.total == self.len)?;
            Some(bytes.to_vec())
        };
        ranges.iter().map(find).collect()
    }

    fn download_from(&self, reply: Option<Reply>) -> Attempt<()> {
        let _turn = lock(&self.downloading);
        if self.copy().is_none() {
            let copy = download(&self.client, &*self.resource, &self.version, reply);
            // It has had its attempts.
            let copy = copy.map_err(|failure| Failure { is_transient: false, ..failure })?;
            self.witnesses
                .compare(|range| Ok(copy.read(range.start, (range.end - range.start) as usize)?))?;
            self.copy.get_or_init(|| copy);
        }
        Ok(())
    }
}

/// Asks for the last bytes, which gives the length too. `HEAD` would cost a request, and a signed URL forbids it.
fn first_reply(client: &Client, resource: &dyn Resource) -> Attempt<Reply> {
    let get = |ranges: String| client.retrying(|| resource.get(Some(&ranges)));
    match get(format!("-{MIN_FETCH_LEN}")) {
        Ok(reply) if reply.status() != 416 => Ok(reply),
        Err(failure) if !matches!(failure.status, Some(400 | 501)) => Err(failure),
        _ => get(format!("0-{}", MIN_FETCH_LEN - 1)),
    }
}
