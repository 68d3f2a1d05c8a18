//! The digests of the main header and of the payload. Of several that cover the same bytes, the strongest is checked.

use std::io::{self, BufRead, BufReader, Read};

use cinch_format::CHECKS_ENFORCED;
use cinch_tree::{Error, Result};
use md5::Md5;
use sha1::Sha1;
use sha2::{Digest as _, Sha256};

use super::header::{Header, signature_tag, tag};
use crate::failure::cut_short;
use crate::source::BUFFER_LEN;

pub fn check_header(signatures: &Header, header: &Header) -> Result<()> {
    if let Some(expected) = signatures.string(signature_tag::HEADER_SHA256) {
        check("header", &Sha256::digest(&header.bytes), expected)
    } else if let Some(expected) = signatures.string(signature_tag::HEADER_SHA1) {
        check("header", &Sha1::digest(&header.bytes), expected)
    } else {
        Ok(())
    }
}

fn check(what: &str, found: &[u8], expected_hex: &[u8]) -> Result<()> {
    if !CHECKS_ENFORCED || hex(found).eq_ignore_ascii_case(expected_hex) {
        return Ok(());
    }
    Err(Error::damaged(format_args!("its {what} does not match its checksum")))
}

fn hex(bytes: &[u8]) -> Vec<u8> {
    bytes.iter().flat_map(|byte| format!("{byte:02x}").into_bytes()).collect()
}

/// What a payload is held to.
#[derive(Clone)]
pub struct Digest {
    hasher: Hasher,
    expected_hex: Vec<u8>,
    /// How much is still to be hashed.
    left: u64,
}

#[derive(Clone)]
enum Hasher {
    Sha256(Sha256),
    Md5(Md5),
}

impl Digest {
    /// That of a payload of `len` bytes, if the package has one.
    pub fn of_payload(signatures: &Header, header: &Header, is_compressed: bool, len: u64) -> Option<Self> {
        let uncompressed = header.string(tag::UNCOMPRESSED_PAYLOAD_SHA256).filter(|_| !is_compressed);
        if let Some(expected) = uncompressed.or(header.string(tag::PAYLOAD_SHA256)) {
            return Some(Self {
                hasher: Hasher::Sha256(Sha256::new()),
                expected_hex: expected.to_vec(),
                left: len,
            });
        }
        let expected_hex = hex(signatures.binary(signature_tag::MD5)?);
        Some(Self { hasher: Hasher::Md5(Md5::new_with_prefix(&header.bytes)), expected_hex, left: len })
    }

    /// Gives `payload`, and fails at its end unless it matches.
    pub fn check<R: Read>(&self, payload: R) -> impl BufRead + use<R> {
        BufReader::with_capacity(BUFFER_LEN, Digested { payload, digest: self.clone() })
    }

    fn update(&mut self, bytes: &[u8]) {
        self.left = self.left.saturating_sub(bytes.len() as u64);
        match &mut self.hasher {
            Hasher::Sha256(hasher) => hasher.update(bytes),
            Hasher::Md5(hasher) => hasher.update(bytes),
        }
    }

    fn verdict(&self) -> Result<()> {
        match self.hasher.clone() {
            _ if self.left > 0 => Err(cut_short()),
            Hasher::Sha256(hasher) => check("content", &hasher.finalize(), &self.expected_hex),
            Hasher::Md5(hasher) => check("content", &hasher.finalize(), &self.expected_hex),
        }
    }
}

struct Digested<R> {
    payload: R,
    digest: Digest,
}

impl<R: Read> Read for Digested<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.payload.read(buffer)?;
        self.digest.update(&buffer[..len]);
        if len == 0 && !buffer.is_empty() {
            self.digest.verdict()?;
        }
        Ok(len)
    }
}
