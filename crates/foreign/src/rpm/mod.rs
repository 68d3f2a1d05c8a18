//! An RPM package, binary or source: a lead, a header of digests and signatures, the main header, and a cpio.
//!
//! Digests are checked. Signatures are not, as that takes the vendor's keys.

mod digest;
mod files;
mod header;

use cinch_tree::{Compression, Error, Job, Result, escape};

use crate::compression::starting;
use crate::failure::{Allowance, cut_short, unsupported};
use crate::sequence::{Layout, Payload};
use crate::source::Source;
use digest::Digest;
use files::Files;
use header::{Header, signature_tag, tag};

const LEAD_LEN: usize = 96;
/// Where the lead says what sort of signature follows, and the only sort since 1997.
const SIGNATURE_TYPE: std::ops::Range<usize> = 78..80;
const HEADER_SIGNATURE: [u8; 2] = [0, 5];
/// The headers, and the list of files that is made of them, may take this share of the memory limit.
const HEADER_SHARES: usize = 2;
/// Enough of the payload to tell its compression.
const PAYLOAD_HEAD_LEN: usize = 16;

/// What the headers say of the payload.
pub struct Package {
    pub files: Files,
    pub digest: Option<Digest>,
}

/// Reads the headers, and finds the payload.
pub fn open(job: &Job, source: &Source) -> Result<Payload> {
    let lead = source.read(0, LEAD_LEN)?;
    if lead.get(SIGNATURE_TYPE).ok_or_else(cut_short)? != HEADER_SIGNATURE {
        return Err(unsupported("an RPM package from before version 3"));
    }
    let mut allowance = Allowance::new("its header", job.memory(), HEADER_SHARES);
    let signatures = Header::read(source, LEAD_LEN as u64, &mut allowance)?;
    let header_start = (LEAD_LEN + signatures.bytes.len()).next_multiple_of(8) as u64;
    let header = Header::read(source, header_start, &mut allowance)?;
    digest::check_header(&signatures, &header)?;
    if let Some(format) = header.string(tag::PAYLOAD_FORMAT).filter(|&format| format != b"cpio") {
        return Err(unsupported(format_args!("an RPM package whose payload is '{}'", escape(format))));
    }
    let start = header_start + header.bytes.len() as u64;
    let compression = compression_of(&source.read(start, PAYLOAD_HEAD_LEN)?, &header)?;
    let stated_end = stated_end(&signatures, &header, header_start);
    // A package that was rebuilt from a delta is left uncompressed, and its headers are those of the original.
    let end = stated_end.filter(|_| compression.is_some()).unwrap_or(source.len).max(start);
    let digest = Digest::of_payload(&signatures, &header, compression.is_some(), end - start);
    let files = Files::new(job, &header, &mut allowance)?;
    Ok(Payload { range: start..end, compression, layout: Layout::Rpm(Box::new(Package { files, digest })) })
}

fn stated_end(signatures: &Header, header: &Header, header_start: u64) -> Option<u64> {
    let with_payload = signatures.number(signature_tag::LONG_SIZE).or(signatures.number(signature_tag::SIZE));
    let len =
        with_payload.or_else(|| header.number(tag::PAYLOAD_SIZE)?.checked_add(header.bytes.len() as u64))?;
    header_start.checked_add(len)
}

/// By the `head` of the payload, as the header of one that is not compressed may still name a compressor.
fn compression_of(head: &[u8], header: &Header) -> Result<Option<Compression>> {
    match (starting(head), header.string(tag::PAYLOAD_COMPRESSOR)) {
        (Some(compression), _) => Ok(Some(compression)),
        _ if head.starts_with(b"0707") => Ok(None),
        _ if head.len() < PAYLOAD_HEAD_LEN => Err(cut_short()),
        (_, None | Some(b"gzip" | b"bzip2" | b"xz" | b"lzma" | b"zstd")) => {
            Err(Error::damaged("its files do not start where its header ends"))
        }
        (_, Some(other)) => {
            Err(unsupported(format_args!("an RPM package compressed with '{}'", escape(other))))
        }
    }
}
