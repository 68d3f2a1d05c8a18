//! Archives on web servers and in S3, as [`Store`](cinch_storage::Store)s.
//!
//! `http` makes requests and tries them again. `web` and `s3` say what a request for an object looks like, and
//! `read` builds a [`ReadAt`](cinch_tree::ReadAt) on either. All of it blocks, on threads that end when they run
//! out of work: there is no runtime to start, and none to lose in a fork.

mod background;
pub mod fuzz;
mod http;
mod per_process;
mod read;
mod s3;
mod sequential;
mod web;

use std::path::Path;
use std::sync::Arc;

use cinch_storage::{Location, Store};
use cinch_tree::{Cancel, Error, ErrorKind, Result};

use self::http::{Client, Url};
use self::s3::{Address, S3};
use self::web::Web;

/// Where the archive at `url` is. Nothing is requested yet. `cancel` stops the store's requests, and its buffers
/// take a small share of `memory`.
pub fn locate(url: &Path, cancel: &Cancel, memory: usize) -> Result<Location> {
    let shown = shown(url);
    match store_and_name(url, cancel, memory) {
        Ok((store, name)) => Ok(Location { store, name: name.into(), shown: shown.into() }),
        Err(error) => Err(error.about(shown.as_bytes())),
    }
}

fn store_and_name(url: &Path, cancel: &Cancel, memory: usize) -> Result<(Arc<dyn Store>, String)> {
    let url = url.to_str().ok_or_else(|| invalid("a URL must be UTF-8"))?;
    let client = Client::from_environment(cancel)?;
    if let Some(address) = Address::parse(url) {
        let address = address?;
        return Ok((Arc::new(S3::new(client, &address, memory)?), address.name));
    }
    let url = Url::parse(url)?;
    let name = url.name();
    Ok((Arc::new(Web::new(client, url, memory)), name))
}

/// `url` with no user, password or query, for messages. Its last part is the object's name, with no escapes.
pub fn shown(url: &Path) -> String {
    let url = url.to_string_lossy();
    let shown = match Address::parse(&url) {
        Some(address) => address.map(|_| url.to_string()),
        None => Url::parse(&url).map(|url| url.shown()),
    };
    // There is no telling which part of a malformed one is secret.
    shown.unwrap_or_else(|_| format!("{}://...", url.split(':').next().unwrap_or_default()))
}

fn invalid(cause: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, cause)
}

/// The first of these environment variables that is set and not empty, with its name.
fn variable(names: &[&'static str]) -> Option<(&'static str, String)> {
    names.iter().find_map(|&name| {
        let value = std::env::var_os(name)?.to_string_lossy().trim().to_owned();
        (!value.is_empty()).then_some((name, value))
    })
}
