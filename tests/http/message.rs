//! As much of HTTP/1.1 as the tests need.

use std::io::{self, BufRead, Write};

/// A request or a reply.
#[derive(Clone, Debug)]
pub struct Message {
    pub first_line: String,
    /// With their names in lower case.
    headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl Message {
    pub fn request(method: &str, target: &str) -> Self {
        let first_line = format!("{method} {target} HTTP/1.1");
        Self { first_line, headers: Vec::new(), body: Vec::new() }.with("host", "127.0.0.1")
    }

    pub fn reply(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self { first_line: format!("HTTP/1.1 {status} Status"), headers: Vec::new(), body: body.into() }
    }

    pub fn with(self, name: &str, value: impl Into<String>) -> Self {
        let mut message = self.without(name);
        message.headers.push((name.to_owned(), value.into()));
        message
    }

    pub fn without(mut self, name: &str) -> Self {
        self.headers.retain(|(own, _)| own != name);
        self
    }

    /// A copy with no body.
    pub fn head(&self) -> Self {
        Self { first_line: self.first_line.clone(), headers: self.headers.clone(), body: Vec::new() }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    pub fn method(&self) -> &str {
        self.first_line.split(' ').next().unwrap()
    }

    pub fn target(&self) -> &str {
        self.first_line.split(' ').nth(1).unwrap()
    }

    pub fn status(&self) -> u16 {
        self.target().parse().unwrap()
    }

    /// `None` if the connection ends first.
    pub fn read(reader: &mut impl BufRead, has_body: bool) -> Option<Self> {
        let mut message = Self { first_line: line(reader)?, headers: Vec::new(), body: Vec::new() };
        while let Some((name, value)) = line(reader)?.split_once(':') {
            message.headers.push((name.to_lowercase(), value.trim().to_owned()));
        }
        if has_body && message.header("transfer-encoding").is_some() {
            while let len @ 1.. = usize::from_str_radix(&line(reader)?, 16).ok()? {
                message.read_body(reader, len)?;
                line(reader)?;
            }
        } else if has_body && let Some(len) = message.header("content-length") {
            message.read_body(reader, len.parse().ok()?)?;
        }
        Some(message.without("transfer-encoding"))
    }

    pub fn write_head(&self, out: &mut impl Write) -> io::Result<()> {
        let mut head = format!("{}\r\n", self.first_line);
        for (name, value) in &self.headers {
            head += &format!("{name}: {value}\r\n");
        }
        if self.header("content-length").is_none() {
            head += &format!("content-length: {}\r\n", self.body.len());
        }
        out.write_all((head + "\r\n").as_bytes())
    }

    fn read_body(&mut self, reader: &mut impl BufRead, len: usize) -> Option<()> {
        let start = self.body.len();
        self.body.resize(start + len, 0);
        reader.read_exact(&mut self.body[start..]).ok()
    }
}

fn line(reader: &mut impl BufRead) -> Option<String> {
    let mut line = String::new();
    (reader.read_line(&mut line).ok()? > 0).then(|| line.trim_end().to_owned())
}
