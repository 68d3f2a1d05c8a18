//! A folder on a web server, which can only be read.

use std::ffi::OsStr;
use std::io;
use std::sync::{Arc, Mutex};

use base64::prelude::{BASE64_STANDARD, Engine};
use cinch_storage::{IfExists, NewObject, Store};
use cinch_tree::{Cancel, Error, ErrorKind, ReadAt, Result, lock};
use percent_encoding::percent_decode_str;

use crate::http::{Attempt, Client, Failure, Reply, Request, Url};
use crate::read::{Objects, Resource};

const MAX_REDIRECTS: usize = 10;

pub struct Web {
    /// That of the object which the user named.
    url: Url,
    client: Arc<Client>,
    objects: Objects,
}

impl Web {
    pub fn new(client: Client, url: Url, memory: usize) -> Self {
        let client = Arc::new(client);
        Self { url, objects: Objects::new(&client, memory), client }
    }
}

impl Store for Web {
    fn open(&self, name: &OsStr) -> Result<Arc<dyn ReadAt>> {
        let name = name.to_string_lossy();
        let url = match &self.url.query {
            _ if name == self.url.name() => self.url.clone(),
            None => self.url.sibling(&name),
            Some(_) => {
                let cause = "a URL with a query stands for one object only";
                return Err(Error::new(ErrorKind::Io(io::ErrorKind::NotFound), cause));
            }
        };
        self.objects.open(&name, Link { client: Arc::clone(&self.client), url, target: Mutex::default() })
    }

    fn create(&self, _: &OsStr, _: IfExists, _: &Cancel) -> Result<Box<dyn NewObject>> {
        let error = Error::new(ErrorKind::Unsupported, "an archive on a web server can only be read");
        Err(error.with_hint("write it to a file and upload that, or write it to s3://BUCKET/KEY"))
    }
}

/// One object's URL.
struct Link {
    client: Arc<Client>,
    url: Url,
    /// Where it was last redirected to, so that each request need not be.
    target: Mutex<Option<Url>>,
}

impl Resource for Link {
    fn get(&self, ranges: Option<&str>) -> Attempt<Reply> {
        let target = lock(&self.target).clone();
        if let Some(target) = target {
            // Such a target is often signed, and expires.
            match self.follow(target, ranges) {
                Err(failure) if !failure.is_transient => *lock(&self.target) = None,
                outcome => return outcome,
            }
        }
        self.follow(self.url.clone(), ranges)
    }
}

impl Link {
    fn follow(&self, mut url: Url, ranges: Option<&str>) -> Attempt<Reply> {
        for redirects in 0..=MAX_REDIRECTS {
            let reply = self.client.send(request(&url, ranges))?;
            let location = match (reply.status(), reply.header("location")) {
                (200 | 206 | 416, _) => {
                    if redirects > 0 {
                        *lock(&self.target) = Some(url);
                    }
                    return Ok(reply);
                }
                (301..=303 | 307 | 308, Some(location)) => location,
                _ => return Err(refusal(&url, reply)),
            };
            let next = url.join(location).map_err(|_| Failure::of_protocol("redirects to no valid URL"))?;
            if url.is_secure && !next.is_secure {
                return Err(Failure::of_protocol("redirects from https to http, which is not safe"));
            }
            reply.finish();
            url = next;
        }
        Err(Failure::of_protocol("redirects too many times"))
    }
}

fn request(url: &Url, ranges: Option<&str>) -> Request<'static> {
    let mut request = Request::new("GET", url.clone());
    request.headers.extend(ranges.map(|ranges| ("range", format!("bytes={ranges}"))));
    if let Some(login) = &url.login {
        let mut plain: Vec<u8> = percent_decode_str(login).collect();
        if !login.contains(':') {
            plain.push(b':');
        }
        request.headers.push(("authorization", format!("Basic {}", BASE64_STANDARD.encode(plain))));
    }
    request
}

fn refusal(url: &Url, reply: Reply) -> Failure {
    let failure = Failure::of_status(&reply, None);
    reply.finish();
    match failure.status {
        Some(401) if url.login.is_none() => {
            failure.with_hint("a URL can hold one: https://USER:PASSWORD@HOST/PATH")
        }
        Some(403) if url.query.is_some() => failure.with_hint("if the URL is signed, it may have expired"),
        _ => failure,
    }
}
