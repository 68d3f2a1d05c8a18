//! Signed requests to a bucket, and what its refusals mean.

use std::io;
use std::sync::{Arc, Mutex};

use cinch_tree::{ReadAt, Result, lock};

use super::address::url_of;
use super::signing::{Credentials, EMPTY_DIGEST, digest_of};
use super::xml;
use crate::http::{Attempt, Client, Failure, Reply, Request, Url, encode};
use crate::sequential::Sequential;
use crate::{invalid, variable};

const DEFAULT_REGION: &str = "us-east-1";
/// The most that is read of a reply that is neither an object nor a listing.
pub const MAX_DOCUMENT_LEN: u64 = 256 << 10;

pub struct Bucket {
    pub client: Arc<Client>,
    cleanup_client: Client,
    name: String,
    endpoint: Option<Url>,
    /// The one that the user or the server has named, once either has.
    region: Mutex<Option<String>>,
    is_region_given: bool,
    credentials: Option<Credentials>,
}

/// A request before it is signed.
pub struct Call<'a> {
    method: &'static str,
    key: &'a str,
    pub query: Vec<(&'static str, &'a str)>,
    pub headers: Vec<(&'static str, String)>,
    /// With its digest.
    body: Option<(&'a dyn ReadAt, String)>,
}

impl<'a> Call<'a> {
    pub fn new(method: &'static str, key: &'a str) -> Self {
        Self { method, key, query: Vec::new(), headers: Vec::new(), body: None }
    }

    pub fn with_body(self, body: &'a dyn ReadAt) -> Attempt<Self> {
        let digest = digest_of(Sequential::new(body)).map_err(Failure::of_transfer)?;
        Ok(Self { body: Some((body, digest)), ..self })
    }
}

impl Bucket {
    pub fn from_environment(client: Client, name: &str) -> Result<Self> {
        let parse_endpoint = |(name, url): (_, String)| {
            Url::parse(&url).map_err(|_| invalid(format!("{name} is not a valid http:// or https:// URL")))
        };
        let endpoint =
            variable(&["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"]).map(parse_endpoint).transpose()?;
        let region = match variable(&["AWS_REGION", "AWS_DEFAULT_REGION"]) {
            Some((name, region)) if !is_region(&region) => {
                return Err(invalid(format!("{name} is not a region")));
            }
            region => region.map(|(_, region)| region),
        };
        Ok(Self {
            cleanup_client: client.for_cleanup(),
            client: Arc::new(client),
            name: name.to_owned(),
            endpoint,
            is_region_given: region.is_some(),
            region: Mutex::new(region),
            credentials: Credentials::from_environment()?,
        })
    }

    /// Sends `call` once. It succeeds with a status of 2xx or 416.
    pub fn send(&self, call: &Call) -> Attempt<Reply> {
        self.send_with(&self.client, call)
    }

    /// Sends a `call` that deletes something, even after cancelling. It is no failure if that is gone already.
    pub fn delete(&self, call: &Call) -> Result<()> {
        let client = &self.cleanup_client;
        match client.retrying(|| self.send_with(client, call).map(Reply::finish)) {
            Err(Failure { status: Some(404), .. }) => Ok(()),
            outcome => Ok(outcome?),
        }
    }

    fn send_with(&self, client: &Client, call: &Call) -> Attempt<Reply> {
        let region = lock(&self.region).clone().unwrap_or_else(|| DEFAULT_REGION.to_owned());
        let mut url = url_of(self.endpoint.as_ref(), &region, &self.name, call.key);
        url.query = sorted_query(&call.query);
        let mut request = Request::new(call.method, url);
        request.headers.clone_from(&call.headers);
        if let Some(credentials) = &self.credentials {
            let digest = call.body.as_ref().map_or(EMPTY_DIGEST, |(_, digest)| digest);
            credentials.sign(&mut request, digest, &region, jiff::Timestamp::now());
        }
        let mut reader;
        if let Some((body, _)) = call.body {
            reader = Sequential::new(body);
            request.body = Some((&mut reader, body.size().map_err(Failure::of_transfer)?));
        }
        let reply = client.send(request)?;
        match reply.status() {
            200..=299 | 416 => Ok(reply),
            _ => Err(self.refusal(reply, &region)),
        }
    }

    fn refusal(&self, mut reply: Reply, region: &str) -> Failure {
        let body = reply.read(MAX_DOCUMENT_LEN).unwrap_or_default();
        let code = xml::error_code(&body);
        let failure = Failure::of_status(&reply, code.as_deref());
        let actual = reply.header("x-amz-bucket-region").map(str::to_owned);
        let actual = actual.or_else(|| xml::field(&body, "Error", "Region"));
        if let Some(actual) = actual.filter(|actual| is_region(actual) && actual != region)
            && matches!(reply.status(), 301 | 307 | 400)
        {
            return self.wrong_region(region, actual);
        }
        match (reply.status(), code.as_deref().unwrap_or_default()) {
            (_, "NoSuchBucket") => Failure::lasting(io::ErrorKind::Other, "the server has no such bucket"),
            (_, "RequestTimeout" | "IncompleteBody" | "ConditionalRequestConflict") => {
                Failure { is_transient: true, ..failure }
            }
            (_, "RequestTimeTooSkewed") => failure.with_hint("this machine's clock is wrong"),
            (_, "ExpiredToken" | "InvalidToken") => failure.with_hint("AWS_SESSION_TOKEN has to be renewed"),
            (_, "InvalidObjectState") => {
                failure.with_hint("it is in cold storage, and has to be restored first")
            }
            (_, "InvalidAccessKeyId") => failure.with_hint("it does not know AWS_ACCESS_KEY_ID"),
            (_, "SignatureDoesNotMatch") => failure.with_hint("check AWS_SECRET_ACCESS_KEY"),
            (401 | 403, _) if self.credentials.is_none() => failure
                .with_hint("the request was not signed; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"),
            _ => failure,
        }
    }

    /// If the user named no region, the next attempt goes to the one that the server names.
    fn wrong_region(&self, tried: &str, actual: String) -> Failure {
        let cause = format!("the bucket is in the region {actual}, not {tried}");
        let failure =
            Failure::lasting(io::ErrorKind::Other, cause).with_hint(format!("set AWS_REGION={actual}"));
        if self.is_region_given {
            return failure;
        }
        *lock(&self.region) = Some(actual);
        Failure { is_transient: true, ..failure }
    }
}

/// A region becomes part of a host's name.
fn is_region(text: &str) -> bool {
    (1..=63).contains(&text.len()) && text.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
}

fn sorted_query(pairs: &[(&str, &str)]) -> Option<String> {
    let mut pairs = pairs.to_vec();
    pairs.sort_unstable();
    let spelt: Vec<_> = pairs.iter().map(|(name, value)| format!("{name}={}", encode(value))).collect();
    (!spelt.is_empty()).then(|| spelt.join("&"))
}
