//! Public and secret keys from their text: age's own, and SSH's.
#![allow(deprecated, reason = "X25519 and SSH keys are the ones that most people have")]

use std::sync::Arc;

use age::ssh::{self, ParseRecipientKeyError, UnsupportedKey};
use age::{IdentityFile, pq, x25519};
use cinch_tree::{Error, ErrorKind, Remedy, Result};
use zeroize::Zeroizing;

pub type Recipient = Arc<dyn age::Recipient + Send + Sync>;
pub type Identity = Arc<dyn age::Identity + Send + Sync>;

const MAKE_AGE_KEY: &str = "`age-keygen -o FILE` makes a key that cinch can use";
const MAKE_SSH_KEY: &str = "cinch takes Ed25519 and RSA keys; `ssh-keygen -t ed25519` makes one";

/// The public keys in `text`, one a line. Errors do not echo it: it may be a secret key given by mistake.
pub fn recipients(text: &str) -> Result<Vec<Recipient>> {
    let lines = text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
    let found = lines.map(recipient).collect::<Result<Vec<_>>>()?;
    if found.is_empty() { Err(unusable_recipient("")) } else { Ok(found) }
}

fn recipient(key: &str) -> Result<Recipient> {
    if is_ssh_public_key(key) {
        Ok(Arc::new(key.parse::<ssh::Recipient>().map_err(unusable_ssh_recipient)?))
    } else if let Ok(classic) = key.parse::<x25519::Recipient>() {
        Ok(Arc::new(classic))
    } else {
        Ok(Arc::new(key.parse::<pq::Recipient>().map_err(|_| unusable_recipient(key))?))
    }
}

/// The secret keys in `text`: an age identity file, or an SSH private key that `passphrase` may unlock.
pub fn identities(text: &str, passphrase: Option<&str>) -> Result<Vec<Identity>> {
    let lines = text.split(['\r', '\n']).map(str::trim).filter(|line| !line.is_empty());
    let lines = Zeroizing::new(lines.chain([""]).collect::<Vec<_>>().join("\n"));
    if lines.starts_with("-----BEGIN") && lines.contains("PRIVATE KEY-----") {
        return Ok(vec![Arc::new(ssh_identity(&lines, passphrase)?)]);
    }
    let found = IdentityFile::from_buffer(lines.as_bytes()).ok().and_then(|file| file.into_identities().ok());
    let found = found.filter(|found| !found.is_empty()).ok_or_else(|| unusable_identity(&lines))?;
    Ok(found.into_iter().map(Arc::from).collect())
}

fn ssh_identity(text: &str, passphrase: Option<&str>) -> Result<ssh::Identity> {
    const REWRITE: &str = "`ssh-keygen -p -f FILE` writes it again in OpenSSH's usual form";
    let unsupported = |cause, hint| Error::new(ErrorKind::Unsupported, cause).with_hint(hint);
    match ssh::Identity::from_buffer(text.as_bytes(), None) {
        Ok(ssh::Identity::Encrypted(locked)) => {
            let needed = Error::new(ErrorKind::KeyNeeded, "this SSH key needs its passphrase");
            let passphrase = passphrase.ok_or(needed.with_remedy(Remedy::Password))?;
            let unlocked = locked.decrypt(passphrase.into());
            unlocked.map(Into::into).map_err(|_| Error::new(ErrorKind::WrongKey, "wrong passphrase"))
        }
        Ok(ssh::Identity::Unsupported(UnsupportedKey::EncryptedPem | UnsupportedKey::EncryptedSsh(_))) => {
            Err(unsupported("this SSH key is protected in a way that cinch does not support", REWRITE))
        }
        Ok(ssh::Identity::Unsupported(_)) => {
            Err(unsupported("it is an SSH key of an unsupported type", MAKE_SSH_KEY))
        }
        Ok(unlocked) => Ok(unlocked),
        Err(_) => {
            Err(invalid("it is not an SSH private key in a form that cinch can read").with_hint(REWRITE))
        }
    }
}

fn invalid(cause: &str) -> Error {
    Error::new(ErrorKind::Invalid, cause)
}

fn unusable_ssh_recipient(error: ParseRecipientKeyError) -> Error {
    let (cause, hint) = match error {
        ParseRecipientKeyError::Invalid(_) => {
            ("a recipient is not a whole SSH public key", "give the whole line of the .pub file, in quotes")
        }
        ParseRecipientKeyError::RsaModulusTooSmall => {
            ("a recipient is an RSA key of under 2,048 bits", MAKE_SSH_KEY)
        }
        ParseRecipientKeyError::RsaModulusTooLarge => {
            ("a recipient is an RSA key that is too long", MAKE_SSH_KEY)
        }
        _ => ("a recipient is an SSH key of an unsupported type", MAKE_SSH_KEY),
    };
    invalid(cause).with_hint(hint)
}

fn unusable_recipient(key: &str) -> Error {
    let (cause, hint) = if is_plugin_recipient(key) {
        ("a recipient is for an age plugin, and cinch does not support plugins' keys", MAKE_AGE_KEY)
    } else if key.starts_with("age1") {
        (
            "a recipient is not an age public key",
            "it is mistyped or cut short; `age-keygen -y FILE` prints it",
        )
    } else {
        ("a recipient is not an age or SSH public key", "one starts with 'age1', 'ssh-ed25519' or 'ssh-rsa'")
    };
    invalid(cause).with_hint(hint)
}

/// A plugin's key is `age1NAME1…`. A plain one has no second `1`, unless one was typed for an `l`.
fn is_plugin_recipient(key: &str) -> bool {
    const PLAIN_KEY_LEN: usize = 62;
    let has_name = key.strip_prefix("age1").is_some_and(|rest| rest.contains('1'));
    has_name && key.len() != PLAIN_KEY_LEN && !key.starts_with("age1pq1")
}

fn is_ssh_public_key(key: &str) -> bool {
    ["ssh-", "ecdsa-sha2-", "sk-ssh-", "sk-ecdsa-"].iter().any(|prefix| key.starts_with(prefix))
}

/// Why `text` gave no identities.
fn unusable_identity(text: &str) -> Error {
    let has_line = |start| text.lines().any(|line| line.starts_with(start));
    if has_line("AGE-PLUGIN-") {
        invalid("it holds a key for an age plugin, and cinch does not support plugins' keys")
    } else if is_ssh_public_key(text) {
        invalid("it holds an SSH public key")
            .with_hint("opening takes the private one, whose name has no .pub")
    } else if has_line("-----BEGIN AGE ENCRYPTED") {
        invalid("it is encrypted").with_hint("`age -d FILE` decrypts it")
    } else if has_line("age1") {
        invalid("not an age identity file")
            .with_hint("it holds a public key; opening takes the secret one, 'AGE-SECRET-KEY-…'")
    } else {
        invalid("not an age identity file or an SSH private key").with_hint("`age-keygen -o FILE` makes one")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_that_cannot_be_used_are_called_what_they_are() {
        let recipient = |key| recipients(key).err().unwrap();
        let identity = |text| identities(text, None).err().unwrap();
        assert!(recipient("age1yubikey1qwt50d05nh5vutpdzmlg5wn80").to_string().contains("plugin"));
        assert!(recipient("ssh-ed25519").to_string().contains("not a whole SSH public key"));
        assert!(recipient("age1qwt50d05nh5").hint().unwrap().contains("cut short"));
        assert!(recipient("# no keys\n").to_string().contains("not an age or SSH public key"));
        assert!(identity("# a token\nAGE-PLUGIN-YUBIKEY-1QQQ").to_string().contains("plugin"));
        assert!(identity("-----BEGIN OPENSSH PRIVATE KEY-----").to_string().contains("SSH private key"));
        assert!(identity("ssh-ed25519 AAAAC3Nza me@host").to_string().contains("public key"));
    }
}
