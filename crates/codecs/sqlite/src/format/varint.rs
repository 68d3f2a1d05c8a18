//! SQLite's varints: seven bits a byte, highest first, but for a ninth byte that gives all eight.

const MAX_LEN: usize = 9;

/// The value that `bytes` start with, and its length. One that is longer than it need be is `None`.
#[inline(always)]
pub fn read(bytes: &[u8]) -> Option<(u64, usize)> {
    let low = |byte: u8| u64::from(byte & 0x7F);
    match *bytes {
        [only @ 0..=0x7F, ..] => Some((low(only), 1)),
        [first @ 0x81..=0xFF, last @ 0..=0x7F, ..] => Some((low(first) << 7 | low(last), 2)),
        [first @ 0x81..=0xFF, second, last @ 0..=0x7F, ..] => {
            Some((low(first) << 14 | low(second) << 7 | low(last), 3))
        }
        _ => read_long(bytes).filter(|&(value, read_len)| read_len == len(value)),
    }
}

fn read_long(bytes: &[u8]) -> Option<(u64, usize)> {
    let mut value = 0;
    for at in 0..MAX_LEN - 1 {
        let byte = *bytes.get(at)?;
        value = value << 7 | u64::from(byte & 0x7F);
        if byte < 0x80 {
            return Some((value, at + 1));
        }
    }
    Some((value << 8 | u64::from(*bytes.get(MAX_LEN - 1)?), MAX_LEN))
}

/// How many bytes [`write()`] takes for `value`.
#[inline(always)]
pub fn len(value: u64) -> usize {
    if value < 0x80 { 1 } else { (value.ilog2() as usize / 7 + 1).min(MAX_LEN) }
}

/// Appends `value`.
#[inline(always)]
pub fn write(out: &mut Vec<u8>, value: u64) {
    if value < 0x80 {
        return out.push(value as u8);
    }
    let mut bytes = [0; MAX_LEN];
    let end = out.len() + put_long(&mut bytes, value);
    out.extend_from_slice(&bytes);
    out.truncate(end);
}

/// Puts `value` at the start of `out`, and returns its length.
#[inline(always)]
pub fn put(out: &mut [u8], value: u64) -> usize {
    if value < 0x80 {
        out[0] = value as u8;
        return 1;
    }
    put_long(out, value)
}

#[inline]
fn put_long(out: &mut [u8], value: u64) -> usize {
    let len = len(value);
    let (mut leading, last) = match len {
        MAX_LEN => (value >> 8, value as u8),
        _ => (value >> 7, value as u8 & 0x7F),
    };
    out[len - 1] = last;
    for byte in out[..len - 1].iter_mut().rev() {
        *byte = leading as u8 | 0x80;
        leading >>= 7;
    }
    len
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn varints_are_big_endian_and_the_ninth_byte_is_whole() {
        let cases: [(u64, &[u8]); 4] = [
            (127, &[0x7F]),
            (300, &[0x82, 0x2C]),
            (1 << 56, &[0x80, 0xC0, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0]),
            (u64::MAX, &[0xFF; 9]),
        ];
        for (value, bytes) in cases {
            let mut written = Vec::new();
            write(&mut written, value);
            assert_eq!(written, bytes);
            assert_eq!(read(bytes), Some((value, bytes.len())));
        }
    }

    #[test]
    fn a_padded_or_unfinished_varint_is_not_read() {
        assert_eq!(read(&[0x80, 0x05]), None);
        assert_eq!(read(&[0x81]), None);
    }
}
