//! The parsers of what servers send, for the fuzzer.

use crate::http::Url;
use crate::read::ranges::{self, ContentRange};
use crate::s3::xml::{self, Listing};

/// Gives `input` to each parser, none of which may panic.
pub fn parse(input: &[u8]) {
    for (stated, bytes) in ranges::parts(input) {
        assert_eq!(stated.range.end - stated.range.start, bytes.len() as u64);
    }
    Listing::parse(input);
    xml::error_code(input);
    let text = String::from_utf8_lossy(input);
    ContentRange::parse(&text);
    let (url, location) = text.split_once('\n').unwrap_or((&text, ""));
    crate::shown(url.as_ref());
    if let Ok(url) = Url::parse(url).and_then(|url| url.join(location)) {
        assert!(!url.name().contains('/'));
    }
}
