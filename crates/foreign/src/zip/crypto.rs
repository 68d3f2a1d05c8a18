//! Decrypting members: PKWARE's traditional cipher, and WinZip's AES.

use std::io::{self, Read, Take};

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use aes::{Aes128, Aes192, Aes256, Block};
use cinch_tree::{Error, ErrorKind, Result};
use hmac::{Hmac, Mac};
use sha1::Sha1;
use zeroize::Zeroizing;

use crate::failure::{cut_short, of_decoder};
use crate::source::fill;

const KEY_ROUNDS: u32 = 1000;
const VERIFIER_LEN: usize = 2;
const TAG_LEN: usize = 10;

/// The table of the CRC-32 that zip uses. The traditional cipher takes single steps of it.
const CRC_STEPS: [u32; 256] = {
    let (mut table, mut step) = ([0; 256], 0);
    while step < 256 * 8 {
        let crc = if step % 8 == 0 { step as u32 / 8 } else { table[step / 8] };
        table[step / 8] = (crc >> 1) ^ (0xEDB8_8320 * (crc & 1));
        step += 1;
    }
    table
};

pub fn wrong_password() -> Error {
    Error::new(ErrorKind::WrongKey, "wrong password")
}

/// A stream cipher keyed by the password and all plain text so far. Twelve bytes of header come first.
pub struct Traditional<R> {
    input: R,
    keys: [u32; 3],
}

impl<R: Read> Traditional<R> {
    /// The header ends with `check`. One wrong password in 256 gets past that.
    pub fn new(input: R, password: &[u8], check: u8) -> Result<Self> {
        let (mut cipher, mut header) =
            (Self { input, keys: [0x1234_5678, 0x2345_6789, 0x3456_7890] }, [0; 12]);
        password.iter().for_each(|&byte| cipher.absorb(byte));
        cipher.read_exact(&mut header).map_err(of_decoder)?;
        if header[11] == check { Ok(cipher) } else { Err(wrong_password()) }
    }

    fn absorb(&mut self, plain: u8) {
        let step = |crc: u32, byte: u8| (crc >> 8) ^ CRC_STEPS[usize::from(crc as u8 ^ byte)];
        let [first, second, third] = &mut self.keys;
        *first = step(*first, plain);
        *second = second.wrapping_add(*first & 0xFF).wrapping_mul(134_775_813).wrapping_add(1);
        *third = step(*third, (*second >> 24) as u8);
    }
}

impl<R: Read> Read for Traditional<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.input.read(buffer)?;
        for byte in &mut buffer[..len] {
            let key = self.keys[2] as u16 | 2;
            *byte ^= (key.wrapping_mul(key ^ 1) >> 8) as u8;
            self.absorb(*byte);
        }
        Ok(len)
    }
}

/// Encrypts blocks in place.
type Cipher = Box<dyn Fn(&mut [Block])>;

/// AES with a little-endian counter: a salt and a verifier, the data, and then a tag of the data.
pub struct WinZip<R> {
    /// Limited to what is left of the data.
    input: Take<R>,
    cipher: Cipher,
    counter: u128,
    /// Key stream that is made and not yet used.
    pad: Vec<u8>,
    /// `None` once the tag has been checked.
    mac: Option<Hmac<Sha1>>,
}

impl<R: Read> WinZip<R> {
    pub fn new(mut input: Take<R>, password: &[u8], strength: u8) -> Result<Self> {
        let key_len = 8 * (usize::from(strength) + 1);
        let mut header = vec![0; key_len / 2 + VERIFIER_LEN];
        input.read_exact(&mut header).map_err(of_decoder)?;
        input.set_limit(input.limit().checked_sub(TAG_LEN as u64).ok_or_else(cut_short)?);
        let (salt, verifier) = header.split_at(key_len / 2);
        let mut keys = Zeroizing::new(vec![0; 2 * key_len + VERIFIER_LEN]);
        pbkdf2::pbkdf2_hmac::<Sha1>(password, salt, KEY_ROUNDS, &mut keys);
        if !keys.ends_with(verifier) {
            return Err(wrong_password());
        }
        let cipher = match key_len {
            16 => cipher::<Aes128>(&keys[..key_len]),
            24 => cipher::<Aes192>(&keys[..key_len]),
            _ => cipher::<Aes256>(&keys[..key_len]),
        };
        let mac = Hmac::new_from_slice(&keys[key_len..2 * key_len]).expect("HMAC takes a key of any length");
        Ok(Self { input, cipher, counter: 0, pad: Vec::new(), mac: Some(mac) })
    }

    fn decrypt(&mut self, bytes: &mut [u8]) {
        let count = bytes.len().saturating_sub(self.pad.len()).div_ceil(size_of::<Block>()) as u128;
        let mut blocks: Vec<Block> =
            (1..=count).map(|step| (self.counter + step).to_le_bytes().into()).collect();
        (self.cipher)(&mut blocks);
        self.counter += count;
        self.pad.extend_from_slice(Block::slice_as_flattened(&blocks));
        let pad = self.pad.drain(..bytes.len());
        bytes.iter_mut().zip(pad).for_each(|(byte, pad)| *byte ^= pad);
    }
}

fn cipher<C: KeyInit + BlockCipherEncrypt<BlockSize = aes::cipher::consts::U16> + 'static>(
    key: &[u8],
) -> Cipher {
    let cipher = C::new_from_slice(key).expect("the key has the cipher's length");
    Box::new(move |blocks| cipher.encrypt_blocks(blocks))
}

impl<R: Read> Read for WinZip<R> {
    /// The tag is checked before the last bytes are given out.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.input.read(buffer)?;
        self.mac.iter_mut().for_each(|mac| mac.update(&buffer[..len]));
        if let Some(mac) = self.mac.take_if(|_| self.input.limit() == 0) {
            let mut tag = [0; TAG_LEN];
            fill(self.input.get_mut(), &mut tag)?;
            mac.verify_truncated_left(&tag).map_err(|_| Error::damaged("it fails authentication"))?;
        }
        self.decrypt(&mut buffer[..len]);
        Ok(len)
    }
}
