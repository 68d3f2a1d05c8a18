//! A whole object in one request, for when ranges will not do.

use std::io::{BufReader, Read};

use cinch_storage::TempFile;
use cinch_tree::{Error, ErrorContext, ErrorKind, Result};
use flate2::bufread::MultiGzDecoder;

use super::Resource;
use super::version::{Version, changed};
use crate::http::{Attempt, Client, Failure, Reply};
use crate::sequential::Sequential;

const BUFFER_LEN: u64 = 256 << 10;

/// Copies `resource`, which must be of this `version`, starting with `reply` if that is at hand.
pub fn download(
    client: &Client,
    resource: &dyn Resource,
    version: &Version,
    mut reply: Option<Reply>,
) -> Attempt<TempFile> {
    let copy = TempFile::create(None)?;
    let mut retries = client.retries();
    loop {
        let had = copy.end();
        let reply = reply.take().map_or_else(|| resource.get(None), Ok);
        let Err(failure) = reply.and_then(|reply| take_in(client, version, reply, &copy)) else {
            return Ok(copy);
        };
        if copy.end() > had {
            retries.reset();
        }
        retries.pause_after(failure)?;
    }
}

/// Each attempt starts from the first byte, so what `copy` has already is compared, and the rest appended.
fn take_in(client: &Client, version: &Version, mut reply: Reply, copy: &TempFile) -> Attempt<()> {
    if reply.status() != 200 {
        return Err(Failure::of_status(&reply, None));
    }
    version.check(&Version::of(&reply))?;
    let mut offset = 0;
    let mut buffer = Vec::new();
    loop {
        client.cancel.check()?;
        buffer.clear();
        let outcome = reply.read_into(&mut buffer, BUFFER_LEN);
        let (old, new) = buffer.split_at((copy.end() - offset).min(buffer.len() as u64) as usize);
        if copy.read(offset, old.len())? != old {
            return Err(changed().into());
        }
        copy.append(new)?;
        offset += buffer.len() as u64;
        if outcome? == 0 {
            let is_whole = offset == copy.end() && version.len.is_none_or(|len| len == offset);
            return if is_whole { Ok(()) } else { Err(Failure::cut_short()) };
        }
    }
}

/// Whether `reply`, for the object called `name`, has been gzipped on the way, though that was not asked for.
pub fn is_gzipped(reply: &Reply, name: &str) -> Result<bool> {
    let name = name.to_ascii_lowercase();
    match &*reply.header("content-encoding").unwrap_or_default().to_ascii_lowercase() {
        // Some servers say this of any file that is so named, and send it as it is.
        "gzip" | "x-gzip" => Ok(!name.ends_with("gz")),
        "zstd" if name.ends_with("zst") => Ok(false),
        coding @ ("br" | "deflate" | "zstd") => {
            let cause = format!("unsupported: the server sends it with Content-Encoding: {coding}");
            Err(Error::new(ErrorKind::Unsupported, cause)
                .with_hint("download it first, with `curl --compressed`"))
        }
        _ => Ok(false),
    }
}

pub fn gunzip(client: &Client, gzipped: &TempFile) -> Result<TempFile> {
    let mut decoder = MultiGzDecoder::new(BufReader::new(Sequential::new(gzipped)));
    let copy = TempFile::create(None)?;
    let mut buffer = Vec::new();
    while decoder.by_ref().take(BUFFER_LEN).read_to_end(&mut buffer).context("undo the server's gzip")? > 0 {
        client.cancel.check()?;
        copy.append(&buffer)?;
        buffer.clear();
    }
    Ok(copy)
}
