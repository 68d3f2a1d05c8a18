//! AWS Signature Version 4, for S3.
//!
//! The crates that do this either sign a parsed URL, which loses the `..` of a key, or bring the AWS SDK's runtime.

use std::fmt::Write;
use std::io::{self, Read};

use cinch_tree::Result;
use jiff::Timestamp;
use ring::{digest, hmac};
use zeroize::Zeroizing;

use crate::http::Request;
use crate::{invalid, variable};

const ALGORITHM: &str = "AWS4-HMAC-SHA256";
/// The SHA-256 of no bytes.
pub const EMPTY_DIGEST: &str = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

pub struct Credentials {
    id: String,
    secret: Zeroizing<String>,
    token: Option<Zeroizing<String>>,
}

impl Credentials {
    /// Those in the environment, if it has any. They are looked for nowhere else.
    pub fn from_environment() -> Result<Option<Self>> {
        let value = |name| variable(&[name]).map(|(_, value)| value);
        let token = value("AWS_SESSION_TOKEN").map(Zeroizing::new);
        match (value("AWS_ACCESS_KEY_ID"), value("AWS_SECRET_ACCESS_KEY").map(Zeroizing::new)) {
            (Some(id), Some(secret)) => Ok(Some(Self { id, secret, token })),
            (None, None) => Ok(None),
            _ => Err(invalid("only one of AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY is set")),
        }
    }

    /// Adds the headers that sign `request`, whose query is sorted and whose body has this `body_digest`.
    pub fn sign(&self, request: &mut Request, body_digest: &str, region: &str, now: Timestamp) {
        let time = now.strftime("%Y%m%dT%H%M%SZ").to_string();
        let scope = format!("{}/{region}/s3/aws4_request", now.strftime("%Y%m%d"));
        let headers = &mut request.headers;
        headers.push(("host", request.url.host.clone()));
        headers.push(("x-amz-content-sha256", body_digest.to_owned()));
        headers.push(("x-amz-date", time.clone()));
        headers.extend(self.token.as_ref().map(|token| ("x-amz-security-token", token.to_string())));
        headers.sort();

        let names = Vec::from_iter(headers.iter().map(|&(name, _)| name)).join(";");
        let lines: String = headers.iter().map(|(name, value)| format!("{name}:{value}\n")).collect();
        let query = request.url.query.as_deref().unwrap_or_default();
        let canonical = [request.method, &request.url.path, query, &lines, &names, body_digest].join("\n");
        let canonical_digest = hex(digest::digest(&digest::SHA256, canonical.as_bytes()).as_ref());
        let to_sign = [ALGORITHM, &time, &scope, &canonical_digest].join("\n");

        let mut key = Zeroizing::new([b"AWS4", self.secret.as_bytes()].concat());
        for part in scope.split('/') {
            key = mac(&key, part).into();
        }
        let signature = hex(&mac(&key, &to_sign));
        let id = &self.id;
        let value =
            format!("{ALGORITHM} Credential={id}/{scope},SignedHeaders={names},Signature={signature}");
        headers.push(("authorization", value));
    }
}

fn mac(key: &[u8], text: &str) -> Vec<u8> {
    hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), text.as_bytes()).as_ref().to_vec()
}

/// The SHA-256 of all that `body` gives, by which the server checks that it has arrived whole.
pub fn digest_of(mut body: impl Read) -> io::Result<String> {
    let mut context = digest::Context::new(&digest::SHA256);
    let mut buffer = vec![0; 64 << 10];
    loop {
        match body.read(&mut buffer)? {
            0 => return Ok(hex(context.finish().as_ref())),
            len => context.update(&buffer[..len]),
        }
    }
}

pub fn hex(bytes: &[u8]) -> String {
    let mut text = String::new();
    bytes.iter().for_each(|byte| _ = write!(text, "{byte:02x}"));
    text
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::http::Url;

    /// "Example: GET Object", in S3's reference on signing a single chunk.
    #[test]
    fn the_example_in_amazons_reference_gets_its_signature() {
        let secret = "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY".to_owned().into();
        let credentials = Credentials { id: "AKIAIOSFODNN7EXAMPLE".to_owned(), secret, token: None };
        let mut request =
            Request::new("GET", Url::parse("https://examplebucket.s3.amazonaws.com/test.txt").unwrap());
        request.headers.push(("range", "bytes=0-9".to_owned()));
        credentials.sign(&mut request, EMPTY_DIGEST, "us-east-1", "2013-05-24T00:00:00Z".parse().unwrap());
        assert_eq!(
            request.headers.pop().unwrap().1,
            "AWS4-HMAC-SHA256 Credential=AKIAIOSFODNN7EXAMPLE/20130524/us-east-1/s3/aws4_request,\
            SignedHeaders=host;range;x-amz-content-sha256;x-amz-date,\
            Signature=f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41"
        );
    }
}
