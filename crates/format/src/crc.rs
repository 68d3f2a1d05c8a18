//! The CRC-32 of a file whose parts arrive in any order.

use crc32fast::Hasher;

/// What a part with checksum `crc` adds to the CRC-32 of a file that has `bytes_after` more bytes after it.
/// The file's CRC-32 is the exclusive or of its parts' shares.
pub fn share(crc: u32, bytes_after: u64) -> u32 {
    let mut hasher = Hasher::new_with_initial(crc);
    hasher.combine(&Hasher::new_with_initial_len(0, bytes_after));
    hasher.finalize()
}

/// The CRC-32 of a part with checksum `first`, followed by `second_len` bytes with checksum `second`.
pub fn join(first: u32, second: u32, second_len: u64) -> u32 {
    share(first, second_len) ^ second
}

/// The CRC-32 of `len` zero bytes, without reading them.
pub fn of_zeros(len: u64) -> u32 {
    !share(u32::MAX, len)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_in_any_order_give_the_standard_check_value() {
        let part = |bytes: &[u8], after| share(crc32fast::hash(bytes), after);
        assert_eq!(part(b"89", 0) ^ part(b"123", 6) ^ part(b"4567", 2), 0xCBF4_3926);
    }

    #[test]
    fn zeros_are_summed_without_reading_them() {
        for len in [0, 1, 4096, 100_001] {
            assert_eq!(of_zeros(len as u64), crc32fast::hash(&vec![0; len]));
        }
    }
}
