//! LZX's filter for x86 code. The encoder makes the target of each call absolute, so that calls of one function match.

const CALL: u8 = 0xE8;
const CALL_LEN: usize = 5;
/// No call that starts this near the end of a frame is translated, nor any past this offset.
const TAIL_LEN: usize = 10;
const MAX_OFFSET: u64 = 1 << 30;

/// Makes the calls relative again in `frame`, which is at `offset` in content that was translated for this `size`.
pub fn restore(frame: &mut [u8], offset: u64, size: i32) {
    if offset >= MAX_OFFSET {
        return;
    }
    let end = frame.len().saturating_sub(TAIL_LEN);
    let mut at = 0;
    while let Some(gap_len) = frame.get(at..end).and_then(|rest| memchr::memchr(CALL, rest)) {
        at += gap_len;
        let position = (offset + at as u64) as i32;
        let field = &mut frame[at + 1..at + CALL_LEN];
        let target = i32::from_le_bytes([field[0], field[1], field[2], field[3]]);
        if (-position..size).contains(&target) {
            let relative = if target >= 0 { target - position } else { target.wrapping_add(size) };
            field.copy_from_slice(&relative.to_le_bytes());
        }
        at += CALL_LEN;
    }
}
