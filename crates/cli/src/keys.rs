//! The passwords and keys that flags name.

use std::path::{Path, PathBuf};

use cinch_archive::{ErrorKind, Keys, Result};

use crate::console::Console;
use crate::show::quoted_path;
use crate::{prompts, text_file};

/// The keys in these files. A password that unlocks an SSH key serves for nothing else.
pub fn read(password_file: Option<&Path>, identity_files: &[PathBuf], console: &Console) -> Result<Keys> {
    let password = password_file.map(text_file::read_password).transpose()?;
    let mut is_passphrase = false;
    let mut keys = Keys::default();
    for file in identity_files {
        let text = text_file::read_text(file)?;
        let unlock = |passphrase: &str| keys.clone().protected_identity(&text, passphrase);
        let added = match (keys.clone().identities(&text), &password) {
            (Err(error), Some(password)) if error.kind() == ErrorKind::KeyNeeded => {
                is_passphrase = true;
                unlock(password)
            }
            (Err(error), None) if error.kind() == ErrorKind::KeyNeeded => {
                let prompt = format!("Passphrase for {}: ", quoted_path(file));
                prompts::with_secret(console, &prompt, error, unlock)
            }
            (outcome, _) => outcome,
        };
        keys = added.map_err(|error| error.about_file(file))?;
    }
    Ok(match password {
        Some(password) if !is_passphrase => keys.password(&password),
        _ => keys,
    })
}

/// `keys`, with the public key that --recipient gives.
pub fn add_recipient(keys: Keys, recipient: &str) -> Result<Keys> {
    keys.recipient(recipient).map_err(|error| match Path::new(recipient) {
        file if file.is_file() => error
            .with_hint(format!("for the keys in a file, give --recipient \"$(cat {})\"", quoted_path(file))),
        _ => error,
    })
}
