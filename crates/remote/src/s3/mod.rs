//! A folder in an S3 bucket.

mod address;
mod bucket;
mod multipart;
mod part;
mod signing;
mod upload;
pub mod xml;

use std::ffi::OsStr;
use std::sync::Arc;

use cinch_storage::{IfExists, Listed, NewObject, Store};
use cinch_tree::{Cancel, ReadAt, Result};

pub use self::address::Address;
use self::bucket::{Bucket, Call};
use self::multipart::Target;
use self::upload::Upload;
use self::xml::Listing;
use crate::background::unless_cancelled;
use crate::http::{Attempt, Client, Failure, Reply};
use crate::read::{Objects, Resource};

/// A page of a listing has up to a thousand keys, of up to a kilobyte each before they are escaped.
const MAX_PAGE_LEN: u64 = 8 << 20;
/// A listing that goes on past this many pages is given up.
const MAX_PAGES: usize = 1000;

pub struct S3 {
    bucket: Arc<Bucket>,
    /// What the keys start with: nothing, or a path that ends with a slash.
    folder: String,
    objects: Objects,
    memory: usize,
}

impl S3 {
    pub fn new(client: Client, address: &Address, memory: usize) -> Result<Self> {
        let bucket = Arc::new(Bucket::from_environment(client, &address.bucket)?);
        Ok(Self {
            objects: Objects::new(&bucket.client, memory),
            bucket,
            folder: address.folder.clone(),
            memory,
        })
    }

    fn key_of(&self, name: &OsStr) -> String {
        format!("{}{}", self.folder, name.to_string_lossy())
    }
}

impl Store for S3 {
    fn open(&self, name: &OsStr) -> Result<Arc<dyn ReadAt>> {
        let key = self.key_of(name);
        self.objects.open(&key, Key { bucket: Arc::clone(&self.bucket), key: key.clone() })
    }

    fn list(&self, prefix: &OsStr) -> Result<Option<Vec<Listed>>> {
        let bucket = Arc::clone(&self.bucket);
        let prefix = self.key_of(prefix);
        let folder = self.folder.clone();
        unless_cancelled(&self.bucket.client.cancel, move || match list(&bucket, &folder, &prefix) {
            Err(Failure { status: Some(403 | 405 | 501), .. }) => Ok(None),
            outcome => Ok(outcome?),
        })
    }

    fn create(&self, name: &OsStr, if_exists: IfExists, cancel: &Cancel) -> Result<Box<dyn NewObject>> {
        let key = self.key_of(name);
        self.objects.forget(&key);
        let bucket = Arc::clone(&self.bucket);
        let target = unless_cancelled(cancel, move || Target::claim(bucket, key, if_exists))?;
        Ok(Box::new(Upload::new(target, cancel, self.memory)))
    }

    fn remove(&self, name: &OsStr) -> Result<()> {
        let key = self.key_of(name);
        self.objects.forget(&key);
        self.bucket.delete(&Call::new("DELETE", &key))
    }
}

fn list(bucket: &Bucket, folder: &str, prefix: &str) -> Attempt<Option<Vec<Listed>>> {
    let mut listed = Vec::new();
    let mut token: Option<String> = None;
    for _ in 0..MAX_PAGES {
        let mut call = Call::new("GET", "");
        call.query =
            vec![("delimiter", "/"), ("encoding-type", "url"), ("list-type", "2"), ("prefix", prefix)];
        call.query.extend(token.as_deref().map(|token| ("continuation-token", token)));
        let page = bucket.client.retrying(|| bucket.send(&call)?.read(MAX_PAGE_LEN))?;
        let Some(Listing { objects, next }) = Listing::parse(&page) else { break };
        for (key, size) in objects {
            listed.extend(key.strip_prefix(folder).map(|name| Listed { name: name.into(), size }));
        }
        if next.is_none() {
            return Ok(Some(listed));
        }
        token = next;
    }
    Ok(None)
}

/// One object of a bucket.
struct Key {
    bucket: Arc<Bucket>,
    key: String,
}

impl Resource for Key {
    fn get(&self, ranges: Option<&str>) -> Attempt<Reply> {
        let mut call = Call::new("GET", &self.key);
        call.headers.extend(ranges.map(|ranges| ("range", format!("bytes={ranges}"))));
        self.bucket.send(&call)
    }
}
