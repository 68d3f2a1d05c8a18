//! MSZIP ([MS-MCI]). Each block is `CK` and a whole deflate stream, whose matches may reach into earlier blocks.

use flate2::{Decompress, FlushDecompress, Status};

const SIGNATURE: &[u8] = b"CK";
const WINDOW_LEN: usize = 32 << 10;

pub struct MsZip {
    inflater: Decompress,
    history: Vec<u8>,
}

impl MsZip {
    pub fn new() -> Self {
        Self { inflater: Decompress::new(false), history: Vec::new() }
    }

    /// Decodes the next block, which must fill `content` exactly.
    pub fn decode(&mut self, data: &[u8], content: &mut [u8]) -> Option<()> {
        self.inflater.reset(false);
        self.inflater.set_dictionary(&self.history).ok()?;
        let status =
            self.inflater.decompress(data.strip_prefix(SIGNATURE)?, content, FlushDecompress::Finish).ok()?;
        let is_spent = SIGNATURE.len() + self.inflater.total_in() as usize == data.len();
        // Some writers only flush the stream, and never end it.
        if self.inflater.total_out() as usize != content.len() || (status != Status::StreamEnd && !is_spent) {
            return None;
        }
        self.history.drain(..(self.history.len() + content.len()).saturating_sub(WINDOW_LEN));
        self.history.extend(&*content);
        Some(())
    }
}
