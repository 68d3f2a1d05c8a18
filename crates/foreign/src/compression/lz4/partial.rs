//! The start of a block that is cut short. A block may be megabytes long, and a format is told from less than that.

use byteorder::{LE, ReadBytesExt};

const MIN_MATCH_LEN: usize = 4;

/// Appends to `out`, which holds the window, as much as decodes. No match takes it past `max_len`.
pub fn decode_start(mut packed: &[u8], out: &mut Vec<u8>, max_len: usize) -> Option<()> {
    loop {
        let token = *packed.split_off_first()?;
        let literals_len = length(token >> 4, &mut packed)?;
        out.extend(packed.split_off(..literals_len.min(packed.len()))?);
        let distance = packed.read_u16::<LE>().ok().filter(|&distance| distance > 0)?;
        let from = out.len().checked_sub(distance.into())?;
        let match_len = length(token & 0xF, &mut packed)? + MIN_MATCH_LEN;
        if out.len() + match_len > max_len {
            return None;
        }
        for at in from..from + match_len {
            out.push(out[at]);
        }
    }
}

/// A length that starts as half of a token, and goes on in `packed` for as long as every bit is set.
fn length(nibble: u8, packed: &mut &[u8]) -> Option<usize> {
    let mut len = usize::from(nibble);
    let mut goes_on = nibble == 0xF;
    while goes_on {
        let byte = *packed.split_off_first()?;
        len += usize::from(byte);
        goes_on = byte == 0xFF;
    }
    Some(len)
}
