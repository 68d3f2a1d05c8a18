//! Passwords, age keys and SSH keys, and the wrapping of an archive's own key with them.

use std::io::{Read, Write};
use std::sync::Arc;

use age::secrecy::{ExposeSecret, SecretString};
use age::{DecryptError, Decryptor, Encryptor, Identity, Recipient};
use cinch_coding::bytes::{Cursor, put_prefixed};
use cinch_format::seal::Cipher;
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use cinch_tree::{Error, ErrorContext, ErrorKind, Remedy, Result};

use super::{ArchiveKey, parse};

/// scrypt's cost for new archives, as a power of two: 256 MiB and about a second.
const WORK_FACTOR: u8 = 18;
/// The most that a stranger's archive may ask for: 1 GiB.
const MAX_WORK_FACTOR: u8 = 20;
/// Bytes in a keys frame, which bounds the number of recipients to try.
const MAX_KEYS_LEN: usize = 256 << 10;

/// What encrypts new archives and opens encrypted ones.
#[derive(Clone, Default)]
pub struct Keys {
    password: Option<SecretString>,
    recipients: Vec<Arc<dyn Recipient + Send + Sync>>,
    identities: Vec<Arc<dyn Identity + Send + Sync>>,
}

/// A fresh age identity, and its public key.
pub fn generate_key_pair() -> (Zeroizing<String>, String) {
    let identity = age::pq::Identity::generate();
    (identity.to_string().expose_secret().to_owned().into(), identity.to_public().to_string())
}

impl Keys {
    /// Adds a password, which both encrypts and opens.
    pub fn password(self, password: &str) -> Self {
        Self { password: Some(password.into()), ..self }
    }

    /// Adds a public key, whose holder can open new archives: age's `age1…`, or SSH's `ssh-ed25519 …` or `ssh-rsa …`.
    /// Several may be given on lines of their own.
    pub fn recipient(mut self, key: &str) -> Result<Self> {
        self.recipients.extend(parse::recipients(key)?);
        Ok(self)
    }

    /// Adds the secret keys in the text of an age identity file or of an SSH private key, for opening archives. It
    /// fails with [`ErrorKind::KeyNeeded`] for a key that takes a [passphrase](Self::protected_identity).
    pub fn identities(mut self, text: &str) -> Result<Self> {
        self.identities.extend(parse::identities(text, None)?);
        Ok(self)
    }

    /// As [`identities`](Self::identities), for an SSH private key that `passphrase` unlocks.
    pub fn protected_identity(mut self, text: &str, passphrase: &str) -> Result<Self> {
        self.identities.extend(parse::identities(text, Some(passphrase))?);
        Ok(self)
    }

    /// The password, for formats that have their own ways with one.
    pub fn password_text(&self) -> Option<&str> {
        self.password.as_ref().map(ExposeSecret::expose_secret)
    }

    /// Whether they would encrypt a new archive.
    pub fn can_encrypt(&self) -> bool {
        self.password.is_some() || !self.recipients.is_empty()
    }

    /// Whether they could open an encrypted archive.
    pub fn can_open(&self) -> bool {
        self.password.is_some() || !self.identities.is_empty()
    }

    /// A fresh key for a new archive, or `None` if there is no one to encrypt it for.
    pub(crate) fn generate(&self) -> Result<Option<ArchiveKey>> {
        if !self.can_encrypt() {
            return Ok(None);
        }
        let key = Zeroizing::new(cinch_os::random().context("get random bytes")?);
        // age keeps a password apart from other recipients, so each gets an age file of its own.
        let for_password = self.password.as_ref().map(|password| {
            let mut recipient = age::scrypt::Recipient::new(composed(password));
            recipient.set_work_factor(WORK_FACTOR);
            wrap(&*key, std::iter::once(&recipient as &dyn Recipient))
        });
        let for_recipients = wrap_for_any(&*key, &self.recipients);
        let mut wrapped = Vec::new();
        for file in [for_password, for_recipients] {
            put_prefixed(&mut wrapped, &file.transpose()?.unwrap_or_default());
        }
        if wrapped.len() > MAX_KEYS_LEN {
            return Err(Error::new(ErrorKind::Invalid, "too many recipients"));
        }
        Ok(Some(ArchiveKey { cipher: Cipher::new(&key), wrapped }))
    }

    /// The key in a keys frame's payload. Deriving it takes no more than `memory`, or the usual cost.
    pub(crate) fn unwrap(&self, wrapped: Vec<u8>, memory: usize) -> Result<ArchiveKey> {
        let mut cursor = Cursor::new(&wrapped);
        let (Ok(for_password), Ok(for_recipients), true) =
            (cursor.prefixed(), cursor.prefixed(), wrapped.len() <= MAX_KEYS_LEN)
        else {
            return Err(Error::damaged("the record of its keys is malformed"));
        };
        let mut key = unwrap(for_recipients, self.identities.iter().map(|identity| &**identity as _))?;
        if let (None, Some(password)) = (&key, &self.password) {
            let mut identity = age::scrypt::Identity::new(composed(password));
            let affordable = (memory >> 10).max(1).ilog2() as u8;
            identity.set_max_work_factor(affordable.clamp(WORK_FACTOR, MAX_WORK_FACTOR));
            key = unwrap(for_password, std::iter::once(&identity as _))?;
        }
        let key = key.ok_or_else(|| self.refusal(!for_password.is_empty(), !for_recipients.is_empty()))?;
        Ok(ArchiveKey { cipher: Cipher::new(&key), wrapped })
    }

    fn wrong_password(&self) -> Error {
        let error = Error::new(ErrorKind::WrongKey, "wrong password");
        match self.password_text().is_some_and(|text| text.trim() != text || text.contains('\n')) {
            true => error.with_hint("it has a space at one end or a second line, and those count"),
            false => error,
        }
    }

    fn refusal(&self, takes_password: bool, takes_identity: bool) -> Error {
        let (kind, cause) = match (self.password.is_some(), !self.identities.is_empty()) {
            (true, _) if takes_password => return self.wrong_password(),
            (_, true) if takes_identity => {
                (ErrorKind::WrongKey, "wrong identity: it is not among the recipients")
            }
            _ if takes_password => (ErrorKind::KeyNeeded, "encrypted: a password is needed"),
            _ => (ErrorKind::WrongKey, "encrypted for age or SSH keys: an identity is needed"),
        };
        Error::new(kind, cause).with_remedy(match (takes_password, takes_identity) {
            (true, true) => Remedy::PasswordOrIdentity,
            (true, false) => Remedy::Password,
            _ => Remedy::Identity,
        })
    }
}

/// Keyboards and editors differ in whether an accented letter is one character or two.
fn composed(password: &SecretString) -> SecretString {
    password.expose_secret().nfc().collect::<String>().into()
}

fn wrap_for_any(key: &[u8], recipients: &[Arc<dyn Recipient + Send + Sync>]) -> Option<Result<Vec<u8>>> {
    (!recipients.is_empty()).then(|| wrap(key, recipients.iter().map(|recipient| &**recipient as _)))
}

fn wrap<'a>(key: &[u8], recipients: impl Iterator<Item = &'a dyn Recipient>) -> Result<Vec<u8>> {
    let encryptor = Encryptor::with_recipients(recipients).map_err(|error| {
        Error::new(ErrorKind::Invalid, format!("cannot encrypt for these recipients: {error}"))
    })?;
    let mut writer = encryptor.wrap_output(Vec::new()).context("wrap the key")?;
    writer.write_all(key).and_then(|()| writer.finish()).context("wrap the key")
}

/// The key in an age `file`, or `None` if the file is absent or not for these identities.
fn unwrap<'a>(
    file: &[u8],
    identities: impl Iterator<Item = &'a dyn Identity>,
) -> Result<Option<Zeroizing<[u8; 32]>>> {
    if file.is_empty() {
        return Ok(None);
    }
    let malformed = || Error::damaged("the record of its keys is malformed");
    let mut key = Zeroizing::new([0; 32]);
    match Decryptor::new_buffered(file).and_then(|decryptor| decryptor.decrypt(identities)) {
        Ok(mut reader) => reader.read_exact(&mut *key).map(|()| Some(key)).map_err(|_| malformed()),
        Err(DecryptError::NoMatchingKeys | DecryptError::DecryptionFailed) => Ok(None),
        Err(DecryptError::ExcessiveWork { required, .. }) => {
            let cause = format!("its password asks for a work factor of 2^{required}, over the limit");
            let hint =
                format!("a higher limit on memory allows up to 2^{MAX_WORK_FACTOR}, which takes 1 GiB");
            Err(Error::new(ErrorKind::Limit, cause).with_hint(hint))
        }
        Err(_) => Err(malformed()),
    }
}
