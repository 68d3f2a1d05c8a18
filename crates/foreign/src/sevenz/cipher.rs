//! 7z's encryption: AES-256 in CBC mode, under a key that is hashed from the password many times over.

use std::sync::Mutex;

use aes::cipher::{BlockModeDecrypt, KeyIvInit};
use aes::{Aes256, Block};
use cinch_tree::{Job, Result, lock};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::fields::{Fields, malformed};
use super::method::{Decoded, Packed};
use super::units::Units;
use crate::failure::{password_needed, unsupported};

/// 7-Zip writes 19, and reads no more than this.
const MAX_ROUNDS_LOG: u8 = 24;
/// In place of that number, says that the salt and the password are the key as they are.
const UNHASHED: u8 = 0x3F;
/// Rounds between looks at whether the job is cancelled.
const ROUNDS_PER_CHECK: u64 = 1 << 16;

type Key = Zeroizing<[u8; 32]>;

/// What a key is made with, beside the password.
#[derive(PartialEq)]
struct Recipe {
    rounds_log: u8,
    salt: Vec<u8>,
}

/// The password, and the last key that was made of it. An archive's blocks nearly always share one.
pub struct Keys {
    /// In UTF-16.
    password: Option<Zeroizing<Vec<u8>>>,
    last: Mutex<Option<(Recipe, Key)>>,
}

impl Keys {
    pub fn new(password: Option<&str>) -> Self {
        let encode =
            |password: &str| Vec::from_iter(password.encode_utf16().flat_map(u16::to_le_bytes)).into();
        Self { password: password.map(encode), last: Mutex::default() }
    }

    pub fn decrypt(&self, job: &Job, properties: &[u8], input: Packed) -> Result<Decoded> {
        let mut fields = Fields::new(properties);
        let first = fields.byte()?;
        // Each length is the sum of a bit of the first byte and half of the second.
        let second = if first >> 6 == 0 { 0 } else { fields.byte()? };
        let salt = fields.take(usize::from((first >> 7) + (second >> 4)))?.to_vec();
        let short_vector = fields.take(usize::from((first >> 6 & 1) + (second & 0x0F)))?;
        let mut vector = Block::default();
        vector[..short_vector.len()].copy_from_slice(short_vector);

        let key = self.key(job, Recipe { rounds_log: first & 0x3F, salt })?;
        let mut cipher =
            cbc::Decryptor::<Aes256>::new_from_slices(&*key, &vector).map_err(|_| malformed())?;
        let decrypt = move |bytes: &mut [u8]| cipher.decrypt_blocks(Block::slice_as_chunks_mut(bytes).0);
        Ok(Box::new(Units::new(input, size_of::<Block>(), decrypt)))
    }

    fn key(&self, job: &Job, recipe: Recipe) -> Result<Key> {
        let password = self.password.as_ref().ok_or_else(password_needed)?;
        let last = &mut *lock(&self.last);
        if let Some((_, key)) = last.as_ref().filter(|(known, _)| *known == recipe) {
            return Ok(key.clone());
        }
        let key = derive(job, &recipe, password)?;
        *last = Some((recipe, key.clone()));
        Ok(key)
    }
}

fn derive(job: &Job, recipe: &Recipe, password: &[u8]) -> Result<Key> {
    let mut key = Key::default();
    if recipe.rounds_log == UNHASHED {
        key.iter_mut().zip(recipe.salt.iter().chain(password)).for_each(|(slot, &byte)| *slot = byte);
        return Ok(key);
    } else if recipe.rounds_log > MAX_ROUNDS_LOG {
        return Err(unsupported(format_args!(
            "a key that takes more than 2^{MAX_ROUNDS_LOG} rounds to derive"
        )));
    }
    let mut hash = Sha256::new();
    let mut input = Zeroizing::new([&recipe.salt, password, &[0; 8]].concat());
    let counter_start = input.len() - 8;
    for round in 0..1u64 << recipe.rounds_log {
        if round % ROUNDS_PER_CHECK == 0 {
            job.check()?;
        }
        input[counter_start..].copy_from_slice(&round.to_le_bytes());
        hash.update(&*input);
    }
    key.copy_from_slice(&hash.finalize());
    Ok(key)
}
