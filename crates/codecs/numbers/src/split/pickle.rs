//! Finds the storages that a PyTorch pickle names. The pickle is read as data: nothing in it is run.
//!
//! A storage is named by the tuple `("storage", class, key, device, length)`. So it is enough to follow the
//! strings and classes that are pushed, and the memo that repeats them: a string after a class is a key.

use std::collections::HashMap;

use byteorder::LE;
use cinch_codec::DecodeError;
use cinch_codec::NumberType::{BFloat, Float, Signed, Unsigned};
use cinch_coding::bytes::Cursor;

use crate::tensor::Element;

/// What is on top of the stack.
#[derive(Clone, Copy)]
enum Item<'a> {
    Text(&'a [u8]),
    StorageClass(Element),
    Other,
}

/// What each storage is made of, by its key, as far as the pickle can be read.
pub fn storages(pickle: &[u8]) -> HashMap<&[u8], Element> {
    let mut scan = Scan { top: Item::Other, memo: HashMap::new(), memo_len: 0, storages: HashMap::new() };
    let mut input = Cursor::new(pickle);
    while scan.step(&mut input).is_ok() {}
    scan.storages
}

struct Scan<'a> {
    top: Item<'a>,
    /// Only the entries that are not [`Item::Other`].
    memo: HashMap<u32, Item<'a>>,
    memo_len: u32,
    storages: HashMap<&'a [u8], Element>,
}

impl<'a> Scan<'a> {
    /// Follows one opcode of the binary protocols, 2 to 5.
    fn step(&mut self, input: &mut Cursor<'a>) -> Result<(), DecodeError> {
        match input.u8()? {
            b'q' => self.remember(input.u8()?.into()),
            b'r' => self.remember(input.u32::<LE>()?),
            0x94 => self.remember(self.memo_len),
            // A frame may start between any two opcodes.
            0x95 => _ = input.take(8)?,
            opcode => {
                let item = self.item(opcode, input)?;
                if let (Item::StorageClass(element), Item::Text(key)) = (self.top, item) {
                    self.storages.insert(key, element);
                }
                self.top = item;
            }
        }
        Ok(())
    }

    fn remember(&mut self, index: u32) {
        self.memo_len += 1;
        if !matches!(self.top, Item::Other) {
            self.memo.insert(index, self.top);
        }
    }

    /// What `opcode` leaves on top of the stack.
    fn item(&self, opcode: u8, input: &mut Cursor<'a>) -> Result<Item<'a>, DecodeError> {
        let recall = |index: u32| self.memo.get(&index).copied().unwrap_or(Item::Other);
        Ok(match opcode {
            b'h' => recall(input.u8()?.into()),
            b'j' => recall(input.u32::<LE>()?),
            b'c' => {
                let _module = line(input)?;
                class(line(input)?)
            }
            // The class whose name was pushed last.
            0x93 => match self.top {
                Item::Text(name) => class(name),
                _ => Item::Other,
            },
            // Strings, bytes and long integers, after a length of one, four or eight bytes.
            b'U' | b'C' | 0x8A | 0x8C => text(input.u8()?.into(), input)?,
            b'X' | b'T' | b'B' | 0x8B => text(input.u32::<LE>()?.into(), input)?,
            0x8D | 0x8E | 0x96 => text(input.u64::<LE>()?, input)?,
            _ => {
                input.take(argument_len(opcode))?;
                Item::Other
            }
        })
    }
}

fn argument_len(opcode: u8) -> usize {
    match opcode {
        b'K' | 0x80 | 0x82 => 1,
        b'M' | 0x83 => 2,
        b'J' | 0x84 => 4,
        b'G' => 8,
        _ => 0,
    }
}

fn text<'a>(len: u64, input: &mut Cursor<'a>) -> Result<Item<'a>, DecodeError> {
    input.take(len.try_into().unwrap_or(usize::MAX)).map(Item::Text)
}

fn line<'a>(input: &mut Cursor<'a>) -> Result<&'a [u8], DecodeError> {
    let len = input.rest().iter().position(|&byte| byte == b'\n').ok_or(DecodeError::Truncated)?;
    Ok(&input.take(len + 1)?[..len])
}

fn class(name: &[u8]) -> Item<'static> {
    let (number_type, width) = match name.strip_suffix(b"Storage") {
        Some(b"BFloat16") => (BFloat, 2),
        Some(b"Half") => (Float, 2),
        Some(b"Float" | b"ComplexFloat") => (Float, 4),
        Some(b"Double" | b"ComplexDouble") => (Float, 8),
        Some(b"Char" | b"QInt8") => (Signed, 1),
        Some(b"Short") => (Signed, 2),
        Some(b"Int" | b"QInt32") => (Signed, 4),
        Some(b"Long") => (Signed, 8),
        Some(_) => (Unsigned, 1),
        None => return Item::Other,
    };
    Item::StorageClass(Element::Number(number_type, width))
}
