//! A member's content: decrypted, decompressed, and checked against the directory.

use std::io::{BufRead, BufReader, Read, Take};

use cinch_format::CHECKS_ENFORCED;
use cinch_tree::{Body, Discard, Error, ErrorKind, Job, Result};

use super::crypto::{Traditional, WinZip, wrong_password};
use super::decompress::decompress;
use super::password::Password;
use super::record::Record;
use super::{LOCAL_LEN, flag, method};
use crate::NameEncoding;
use crate::checked::Checked;
use crate::compression::explain;
use crate::failure::{cut_short, in_doubt_if, password_needed, unsupported};
use crate::member::{Failing, Plain, Unpacker, Visit};
use crate::source::{Section, Source};

pub struct Zip {
    pub source: Source,
    pub records: Vec<Record>,
    pub password: Option<Password>,
}

impl Unpacker for Zip {
    fn unpack(&self, job: &Job, numbers: &[usize], visit: &mut Visit) -> Result<()> {
        numbers.iter().try_for_each(|&number| match self.content(job, &self.records[number]) {
            Ok(mut content) => visit(number, &mut content),
            Err(error) => visit(number, &mut Failing(self.source.unless_changed(error))),
        })
    }

    fn prefetch(&self, numbers: &[usize]) {
        self.source
            .prefetch(numbers.iter().map(|&number| self.records[number].offset..self.records[number].bound));
    }

    fn plain(&self, number: usize) -> Result<Option<Plain>> {
        let record = &self.records[number];
        let plain = match record.method {
            _ if record.has(flag::ENCRYPTED | flag::PATCH) => return Ok(None),
            method::STORE if record.stored_len == record.size => Plain::Stored,
            method::DEFLATE => Plain::Deflated,
            _ => return Ok(None),
        };
        let start = self.data_start(record, || Record::local_at(&self.source, record.offset));
        let start = start.map_err(|error| self.source.unless_changed(error))?;
        Ok(Some(plain(start..start + record.stored_len)))
    }
}

impl Zip {
    /// Where the data of `record` starts, if the header that `read_local` gives agrees with it.
    fn data_start(&self, record: &Record, read_local: impl FnOnce() -> Result<Record>) -> Result<u64> {
        let fits = |header_len: usize| {
            let end = record.offset.saturating_add(header_len as u64).saturating_add(record.stored_len);
            self.source.check_present(record.offset..end)?;
            match end {
                _ if end <= record.bound => Ok(()),
                // In a set, that is the likelier sign of a part that was not copied whole.
                _ if end > self.source.len || self.source.is_in_parts() => Err(cut_short()),
                _ => Err(Error::new(ErrorKind::Unsafe, "refused: it overlaps another member")),
            }
        };
        fits(LOCAL_LEN)?;
        let local = read_local()?;
        let header_len = LOCAL_LEN + local.name.len() + local.extra.len();
        fits(header_len)?;
        if CHECKS_ENFORCED && !agree(&local, record) {
            return Err(Error::damaged("its header and the directory disagree"));
        }
        Ok(record.offset + header_len as u64)
    }

    fn stored(&self, record: &Record) -> Result<Take<Section>> {
        let mut stored = self.source.section(record.offset..record.bound);
        self.data_start(record, || Record::read_local(&mut stored))?;
        Ok(stored.take(record.stored_len))
    }

    fn content(&self, job: &Job, record: &Record) -> Result<impl Body> {
        let plain = match record.has(flag::ENCRYPTED) {
            true => self.unlock(job, record)?,
            false => Box::new(self.stored(record)?),
        };
        self.checked(record, plain, job.memory())
    }

    fn checked(&self, record: &Record, plain: Box<dyn BufRead>, memory: usize) -> Result<impl Body> {
        // The traditional cipher lets one wrong password in 256 through.
        let is_in_doubt = record.has(flag::ENCRYPTED) && record.aes().is_none();
        let explain =
            move |error| in_doubt_if(is_in_doubt, self.source.unless_changed(explain(error, memory)));
        Ok(Checked::new(decompress(record, plain, memory)?, record.size, record.checksum(), explain))
    }

    /// Decrypts the member with whichever spelling of the password opens it.
    fn unlock(&self, job: &Job, record: &Record) -> Result<Box<dyn BufRead>> {
        if record.has(flag::STRONG_ENCRYPTION) {
            return Err(unsupported("PKWARE's strong encryption"));
        }
        let password = self.password.as_ref().ok_or_else(password_needed)?;
        let mut chosen: Option<(usize, &[u8], Box<dyn BufRead>)> = None;
        for (number, spelling) in password.spellings() {
            let plain = match self.decrypt(record, spelling) {
                Err(error) if error.kind() == ErrorKind::WrongKey => continue,
                outcome => outcome?,
            };
            // Two have got past the traditional cipher's one byte of check, so only the content can tell.
            if let Some((earlier, spelling, plain)) = chosen.take()
                && self.is_sound(job, record, plain)?
            {
                chosen = Some((earlier, spelling, self.decrypt(record, spelling)?));
                break;
            }
            chosen = Some((number, spelling, plain));
            if record.aes().is_some() {
                break;
            }
        }
        let (number, _, plain) = chosen.ok_or_else(wrong_password)?;
        password.prefer(number);
        Ok(plain)
    }

    fn is_sound(&self, job: &Job, record: &Record, plain: Box<dyn BufRead>) -> Result<bool> {
        let content = self.checked(record, plain, job.memory());
        let outcome = content.and_then(|mut content| Discard::new(&job.quiet()).drain(&mut content));
        job.check()?;
        Ok(outcome.is_ok())
    }

    fn decrypt(&self, record: &Record, password: &[u8]) -> Result<Box<dyn BufRead>> {
        let stored = self.stored(record)?;
        // Whoever writes the sizes after the data does not yet know the checksum either.
        let check = if record.has(flag::SIZES_FOLLOW) { record.dos_time >> 8 } else { record.crc32 >> 24 };
        Ok(match record.aes() {
            Some(aes) => Box::new(BufReader::new(WinZip::new(stored, password, aes.strength)?)),
            None => Box::new(BufReader::new(Traditional::new(stored, password, check as u8)?)),
        })
    }
}

/// Whether two readers, one trusting each header, would see the same member.
fn agree(local: &Record, central: &Record) -> bool {
    let has_sizes = !local.has(flag::SIZES_FOLLOW);
    have_one_name(local, central)
        && local.method == central.method
        && (!has_sizes
            || (local.crc32, local.stored_len, local.size)
                == (central.crc32, central.stored_len, central.size))
}

/// Some tools spell the two names in different character sets, or with different separators.
fn have_one_name(local: &Record, central: &Record) -> bool {
    let outline = |name: &[u8]| {
        let mut outline =
            Vec::from_iter(name.iter().map(|&byte| if byte == b'\\' { b'/' } else { byte.min(0x80) }));
        outline.dedup_by(|a, b| *a == 0x80 && *b == 0x80);
        outline
    };
    let decoded =
        |record: &Record| record.decoded_name(None).or_else(|| NameEncoding::CP437.decode(&record.name));
    local.name == central.name
        || outline(&local.name) == outline(&central.name)
        || decoded(local) == decoded(central)
}
