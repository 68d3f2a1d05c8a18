//! `s3://bucket/key`, and the URL that it stands for.

use cinch_tree::Result;

use crate::http::{Url, encode_path};
use crate::invalid;

const SCHEME: &str = "s3://";

/// An object's place. As on the AWS command line, the key is taken as it is, with no escapes and no query.
pub struct Address {
    pub bucket: String,
    pub folder: String,
    pub name: String,
}

impl Address {
    /// `None` if `url` has another scheme.
    pub fn parse(url: &str) -> Option<Result<Self>> {
        let (scheme, rest) = url.split_at_checked(SCHEME.len())?;
        scheme.eq_ignore_ascii_case(SCHEME).then(|| Self::parse_path(rest))
    }

    fn parse_path(path: &str) -> Result<Self> {
        let (bucket, key) = path.split_once('/').unwrap_or((path, ""));
        let (folder, name) = key.split_at(key.rfind('/').map_or(0, |slash| slash + 1));
        if bucket.is_empty() || !bucket.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c)) {
            return Err(invalid("the bucket's name is not valid").with_hint(
                "write s3://BUCKET/KEY; keys to the bucket and AWS_ENDPOINT_URL go in the environment",
            ));
        }
        if name.is_empty() {
            return Err(
                invalid("it names a bucket or a folder, and no archive").with_hint("write s3://BUCKET/KEY")
            );
        }
        Ok(Self { bucket: bucket.to_owned(), folder: folder.to_owned(), name: name.to_owned() })
    }
}

/// The URL of `key` in `bucket`, or with no key of the bucket itself: at `endpoint`, or else at Amazon's in `region`.
pub fn url_of(endpoint: Option<&Url>, region: &str, bucket: &str, key: &str) -> Url {
    let domain = if region.starts_with("cn-") { "amazonaws.com.cn" } else { "amazonaws.com" };
    let host = format!("s3.{region}.{domain}");
    let amazon = Url { is_secure: true, login: None, host, path: String::new(), query: None };
    let key = encode_path(key);
    // A name with a dot would not match Amazon's certificate.
    let is_label = bucket.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-');
    if endpoint.is_none() && is_label {
        return Url { host: format!("{bucket}.{}", amazon.host), path: format!("/{key}"), ..amazon };
    }
    let base = endpoint.unwrap_or(&amazon);
    let slash = if key.is_empty() { "" } else { "/" };
    let path = format!("{}/{bucket}{slash}{key}", base.path.trim_end_matches('/'));
    Url { path, query: None, ..base.clone() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_escaped_once_and_never_normalised() {
        let uri = |endpoint, bucket| url_of(endpoint, "eu-west-1", bucket, "a b/..//%2B+?#é").uri().unwrap();
        let key = "a%20b/..//%252B%2B%3F%23%C3%A9";
        assert_eq!(uri(None, "b"), *format!("https://b.s3.eu-west-1.amazonaws.com/{key}"));
        assert_eq!(uri(None, "b.c"), *format!("https://s3.eu-west-1.amazonaws.com/b.c/{key}"));
        let endpoint = Url::parse("http://localhost:9000/s3/").unwrap();
        assert_eq!(uri(Some(&endpoint), "b"), *format!("http://localhost:9000/s3/b/{key}"));
    }
}
