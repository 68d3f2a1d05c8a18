//! The few things that cinch reads from S3's XML.

use roxmltree::{Document, Node};

use crate::http::decode;

/// A page of keys.
pub struct Listing {
    /// Each key, and its object's length.
    pub objects: Vec<(String, u64)>,
    /// What asks for the next page, if there is one.
    pub next: Option<String>,
}

impl Listing {
    pub fn parse(body: &[u8]) -> Option<Self> {
        let document = parse(body)?;
        let root = Some(document.root_element()).filter(|root| root.has_tag_name("ListBucketResult"))?;
        let is_encoded = text_in(root, "EncodingType") == Some("url");
        let mut objects = Vec::new();
        for object in root.children().filter(|node| node.has_tag_name("Contents")) {
            let key = text_in(object, "Key")?;
            let key = if is_encoded { decode(&key.replace('+', " "))?.into_owned() } else { key.to_owned() };
            objects.push((key, text_in(object, "Size")?.parse().ok()?));
        }
        let next = match text_in(root, "IsTruncated") {
            Some("true") => Some(text_in(root, "NextContinuationToken")?.to_owned()),
            _ => None,
        };
        Some(Self { objects, next })
    }
}

/// The text of the element called `name`, if it is in a document whose root is called `root`.
pub fn field(body: &[u8], root: &str, name: &str) -> Option<String> {
    let document = parse(body)?;
    let root = Some(document.root_element()).filter(|found| found.has_tag_name(root))?;
    text_in(root, name).map(str::to_owned)
}

/// Whether `body` is a document whose root is called `root`.
pub fn is_document(body: &[u8], root: &str) -> bool {
    parse(body).is_some_and(|document| document.root_element().has_tag_name(root))
}

/// The code of an error, such as `NoSuchKey`. Its message is of no use, as it may quote the keys.
pub fn error_code(body: &[u8]) -> Option<String> {
    field(body, "Error", "Code")
        .filter(|code| code.len() <= 64 && code.chars().all(|c| c.is_ascii_alphanumeric()))
}

/// `text` as the content of an element.
pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn parse(body: &[u8]) -> Option<Document<'_>> {
    // S3 sends spaces while it works, to keep the connection alive.
    let text = str::from_utf8(body).ok()?.trim_start();
    is_shallow(text).then(|| Document::parse(text).ok())?
}

/// The parser recurses into each element. S3 sends no comments or CDATA, in which end tags could hide.
fn is_shallow(text: &str) -> bool {
    const MAX_DEPTH: usize = 16;
    let mut depth = 0usize;
    for (place, tag) in text.split('<').skip(1).enumerate() {
        let name_end = tag.find(['>', '"', '\'']).map_or("", |at| &tag[..=at]);
        match tag.as_bytes().first() {
            Some(b'?') if place == 0 && tag.trim_end().ends_with("?>") => {}
            Some(b'!' | b'?') => return false,
            Some(b'/') => depth = depth.saturating_sub(1),
            _ if name_end.ends_with("/>") => {}
            _ => depth += 1,
        }
        if depth > MAX_DEPTH {
            return false;
        }
    }
    true
}

fn text_in<'a>(parent: Node<'a, '_>, name: &str) -> Option<&'a str> {
    parent.children().find(|child| child.has_tag_name(name))?.text()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_listing_gives_its_keys_without_escapes_and_the_way_to_its_next_page() {
        let page = br#"<?xml version="1.0" encoding="UTF-8"?>
            <ListBucketResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/"><Prefix/>
            <IsTruncated>true</IsTruncated><NextContinuationToken>a&amp;b</NextContinuationToken>
            <Contents><Key>x+y%2B%C3%A9</Key><Size>12</Size></Contents><EncodingType>url</EncodingType>
            </ListBucketResult>"#;
        let listing = Listing::parse(page).unwrap();
        assert_eq!(listing.objects, [("x y+é".to_owned(), 12)]);
        assert_eq!(listing.next.as_deref(), Some("a&b"));
    }

    #[test]
    fn a_deeply_nested_document_is_refused_and_does_not_overflow_the_stack() {
        for element in ["<a>", "<a b='/>'>", "<a><!--</a>-->"] {
            assert!(!is_document(element.repeat(1 << 18).as_bytes(), "a"));
        }
    }
}
