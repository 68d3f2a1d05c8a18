//! `http://` and `https://` URLs. Paths go out as they came: a signature covers them, `..` and all.

use std::borrow::Cow;

use cinch_tree::{Error, Result};
use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use ureq::http::Uri;

use crate::invalid;

/// All but the characters that never mean anything in a URL.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const RESERVED_IN_PATH: &AsciiSet = &RESERVED.remove(b'/');
/// What users type and a request cannot hold.
const FORBIDDEN: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`').add(b'\\');

/// It may hold secrets, so it is neither `Debug` nor `Display`.
#[derive(Clone)]
pub struct Url {
    pub is_secure: bool,
    /// `user:password`, still escaped.
    pub login: Option<String>,
    /// With its port, unless that is the usual one.
    pub host: String,
    pub path: String,
    pub query: Option<String>,
}

impl Url {
    pub fn parse(text: &str) -> Result<Self> {
        let (scheme, rest) = text.split_once("://").ok_or_else(malformed)?;
        let (is_secure, usual_port) = match &*scheme.to_ascii_lowercase() {
            "https" => (true, ":443"),
            "http" => (false, ":80"),
            _ => return Err(malformed()),
        };
        let (authority, target) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        let (login, host) = match authority.rsplit_once('@') {
            Some((login, host)) => (Some(login.to_owned()), host),
            None => (None, authority),
        };
        if !is_host(host) {
            return Err(malformed());
        }
        let host = host.strip_suffix(usual_port).unwrap_or(host).to_ascii_lowercase();
        let url = Self { is_secure, login, host, path: String::new(), query: None }.with_target(target);
        url.uri().map(|_| url)
    }

    /// Where a redirect to `location` leads. The login goes along only to the same server.
    pub fn join(&self, location: &str) -> Result<Self> {
        let has_scheme = location.split_once("://").is_some_and(|(start, _)| !start.contains(['/', '?']));
        let mut url = match location.as_bytes() {
            _ if has_scheme => Self::parse(location)?,
            [b'/', b'/', ..] => Self::parse(&format!("{}:{location}", self.scheme()))?,
            [b'/', ..] => self.clone().with_target(location),
            [b'?', ..] => self.clone().with_target(&format!("{}{location}", self.path)),
            _ => self.clone().with_target(&format!("{}{location}", self.folder())),
        };
        url.path = without_dots(&url.path);
        if url.login.is_none() && (url.is_secure, &url.host) == (self.is_secure, &self.host) {
            url.login.clone_from(&self.login);
        }
        Ok(url)
    }

    /// The URL of what is called `name` in the same folder.
    pub fn sibling(&self, name: &str) -> Self {
        Self { path: format!("{}{}", self.folder(), encode(name)), ..self.clone() }
    }

    /// The last part of its path. Escapes stay only if they stand for what no name can hold.
    pub fn name(&self) -> String {
        let escaped = &self.path[self.folder().len()..];
        let name = decode(escaped).filter(|name| !name.contains(['/', '\0']));
        name.map_or_else(|| escaped.to_owned(), Cow::into_owned)
    }

    /// What messages call it.
    pub fn shown(&self) -> String {
        format!("{}://{}{}{}", self.scheme(), self.host, self.folder(), self.name())
    }

    /// All of it but the login.
    pub fn uri(&self) -> Result<Uri> {
        let query = self.query.as_ref().map_or(String::new(), |query| format!("?{query}"));
        format!("{}://{}{}{query}", self.scheme(), self.host, self.path).parse().map_err(|_| malformed())
    }

    fn scheme(&self) -> &'static str {
        if self.is_secure { "https" } else { "http" }
    }

    fn folder(&self) -> &str {
        &self.path[..self.path.rfind('/').map_or(0, |slash| slash + 1)]
    }

    fn with_target(self, target: &str) -> Self {
        let target = target.split('#').next().unwrap_or_default();
        let target = utf8_percent_encode(target, FORBIDDEN).to_string();
        let (path, query) = match target.split_once('?') {
            Some((path, query)) => (path, Some(query.to_owned())),
            None => (&*target, None),
        };
        Self { path: if path.is_empty() { "/" } else { path }.to_owned(), query, ..self }
    }
}

fn is_host(host: &str) -> bool {
    let name = match host.rsplit_once(':') {
        Some((name, port)) if port.parse::<u16>().is_ok() => name,
        _ => host,
    };
    match name.strip_prefix('[').and_then(|name| name.strip_suffix(']')) {
        Some(address) => address.parse::<std::net::Ipv6Addr>().is_ok(),
        None => !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c)),
    }
}

fn without_dots(path: &str) -> String {
    let mut parts = Vec::new();
    for part in path.split('/').skip(1) {
        match part {
            "." => {}
            ".." => _ = parts.pop(),
            _ => parts.push(part),
        }
    }
    format!("/{}", parts.join("/"))
}

fn malformed() -> Error {
    invalid("it is not a valid URL").with_hint("in a password, write / ? and # as %2F, %3F and %23")
}

/// `text` as one part of a path or query.
pub fn encode(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

/// `text` as a path.
pub fn encode_path(text: &str) -> String {
    utf8_percent_encode(text, RESERVED_IN_PATH).to_string()
}

/// `text` without its escapes, if that is UTF-8.
pub fn decode(text: &str) -> Option<Cow<'_, str>> {
    percent_decode_str(text).decode_utf8().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn redirects_resolve_as_in_rfc_3986() {
        let base = Url::parse("http://a/b/c/d;p?q").unwrap();
        for (location, expected) in [
            ("g", "http://a/b/c/g"),
            ("/g", "http://a/g"),
            ("//g/h", "http://g/h"),
            ("?y", "http://a/b/c/d;p?y"),
            ("g?y#s", "http://a/b/c/g?y"),
            ("../../../g", "http://a/g"),
            ("g?to=http://x/", "http://a/b/c/g?to=http://x/"),
            ("HTTPS://X:443/y z", "https://x/y%20z"),
        ] {
            assert_eq!(base.join(location).unwrap().uri().unwrap(), expected);
        }
    }

    #[test]
    fn a_login_follows_a_redirect_only_to_the_same_server() {
        let base = Url::parse("https://me:p@ss@a/b").unwrap();
        let login_at = |location| base.join(location).unwrap().login;
        assert_eq!(login_at("https://A:443/c").as_deref(), Some("me:p@ss"));
        assert_eq!(["https://b/b", "https://a:444/b", "http://a/b"].map(login_at), [None, None, None]);
    }

    #[test]
    fn what_is_shown_has_no_secret_even_if_the_url_is_malformed() {
        let shown = |url: &str| crate::shown(url.as_ref());
        assert_eq!(shown("https://me:secret@[::1]:8/a/b%20c.gz?sig=secret#x"), "https://[::1]:8/a/b c.gz");
        assert_eq!(shown("http://a/..%2Fb.gz"), "http://a/..%2Fb.gz");
        assert_eq!(shown("https://me:sec/ret@a/b"), "https://...");
        assert_eq!(shown("s3://id:secret@bucket/key"), "s3://...");
    }
}
