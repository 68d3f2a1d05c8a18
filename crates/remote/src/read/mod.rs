//! An object on a server, read by ranges.
//!
//! `object` serves reads from the `cache`, and tells it what to fetch: what a `plan` says comes next, or what
//! follows a run of reads. The cache's threads get that from the `origin`, which holds the server to one `version`.

mod cache;
mod download;
mod object;
mod origin;
mod plan;
pub mod ranges;
mod spans;
mod version;
mod witnesses;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use cinch_tree::{ReadAt, Result, lock};

use self::cache::Cache;
use self::object::Object;
use self::origin::Origin;
use self::version::Version;
use crate::background::unless_cancelled;
use crate::http::{Attempt, Client, Reply};

/// The least that is fetched for a read that no plan foresaw, and what is fetched from the end on opening. It takes
/// about as long to arrive as a request does to be answered.
const MIN_FETCH_LEN: u64 = 128 << 10;

/// How one object is asked for.
pub trait Resource: Send + Sync + 'static {
    /// Asks once for `ranges`, such as `0-9,-5`, or else for all of it. The reply's status is 200, 206 or 416.
    fn get(&self, ranges: Option<&str>) -> Attempt<Reply>;
}

/// What the objects of one store share.
pub struct Objects {
    client: Arc<Client>,
    cache: Arc<Cache>,
    /// What each name was when it was first opened.
    versions: Mutex<HashMap<String, Version>>,
}

impl Objects {
    pub fn new(client: &Arc<Client>, memory: usize) -> Self {
        Self { client: Arc::clone(client), cache: Arc::new(Cache::new(memory)), versions: Mutex::default() }
    }

    /// Opens `resource`, which is called `name`, with one request for its last bytes.
    pub fn open(&self, name: &str, resource: impl Resource) -> Result<Arc<dyn ReadAt>> {
        let client = Arc::clone(&self.client);
        let own_name = name.to_owned();
        let open = move || Origin::open(client, Box::new(resource), &own_name);
        let (origin, first) = unless_cancelled(&self.client.cancel, open)?;
        let version = origin.version();
        lock(&self.versions).entry(name.to_owned()).or_insert_with(|| version.clone()).check(version)?;
        let origin = Arc::new(origin);
        self.cache.hold(&origin, first);
        Ok(Arc::new(Object::new(origin, Arc::clone(&self.cache))))
    }

    /// Lets `name` be another object from now on.
    pub fn forget(&self, name: &str) {
        lock(&self.versions).remove(name);
    }
}

/// Bytes of an object, and where they are in it.
#[derive(Default)]
pub struct Fetched {
    pub offset: u64,
    pub bytes: Vec<u8>,
}
