//! What every parser of a sequence keeps: its stream, the content at hand, and the damage so far.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;

use cinch_format::CHECKS_ENFORCED;
use cinch_tree::{Body, Error, ErrorContext, Job, Result};

use super::Counted;
use crate::checked::mismatch;
use crate::failure::{Allowance, cut_short};
use crate::source::read_up_to;

/// All faults together may take this share of the memory limit, and one takes about so much beside its member's name.
const FAULT_SHARES: usize = 4;
const FAULT_FOOTPRINT: u64 = 256;
const MAX_FAULTS_IN_A_ROW: usize = 10_000;
/// What describes one member may take this share of the memory limit. Once parsed it takes several times more.
const DESCRIPTION_SHARES: usize = 64;

/// The content of the member at hand.
pub struct Reader<'a> {
    pub job: Job,
    pub stream: Counted<'a>,
    /// What is left of the member: its runs of data, the position in it, and its size.
    runs: VecDeque<Range<u64>>,
    position: u64,
    size: u64,
    /// What the bytes that are left must add up to, in a format that says.
    pub sum: Option<u32>,
    /// Damage that cost some members, though reading went on.
    pub faults: Vec<Error>,
    /// A job keeps every fault to its end, and a compressed stream can hold any number.
    fault_allowance: Allowance,
    /// Whether the stream ended after a whole member, where its format has a marker.
    pub lacks_end_marker: bool,
}

impl<'a> Reader<'a> {
    pub fn new(job: &Job, stream: Counted<'a>) -> Self {
        Self {
            job: job.clone(),
            stream,
            runs: VecDeque::new(),
            position: 0,
            size: 0,
            sum: None,
            faults: Vec::new(),
            fault_allowance: Allowance::new("its list of problems", job.memory(), FAULT_SHARES),
            lacks_end_marker: false,
        }
    }

    /// Says that a file of `size` bytes comes next in the stream.
    pub fn start(&mut self, size: u64) {
        self.start_sparse(Some(0..size).into_iter().filter(|run| !run.is_empty()).collect(), size);
    }

    /// The same, but only these `runs` of it are stored.
    pub fn start_sparse(&mut self, runs: VecDeque<Range<u64>>, size: u64) {
        self.runs = runs;
        self.position = 0;
        self.size = size;
        self.sum = None;
    }

    /// How far into the stream it has read.
    pub fn offset(&self) -> u64 {
        self.stream.offset()
    }

    /// The size of the member at hand.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The bytes of the member at hand that are not holes.
    pub fn data_len(&self) -> u64 {
        self.runs.iter().map(|run| run.end - run.start).sum()
    }

    /// Where in the member at hand its data is. The runs follow one another in the stream.
    pub fn runs(&self) -> impl Iterator<Item = Range<u64>> {
        self.runs.iter().cloned()
    }

    /// Reads the member at hand if it has a checksum, and fails if that does not match.
    pub fn verify(&mut self) -> Result<()> {
        match self.sum {
            Some(_) => io::copy(self, &mut io::sink()).map(drop).context("read"),
            None => Ok(()),
        }
    }

    /// The next `len` bytes of the stream, which the caller has room for.
    pub fn read_field(&mut self, len: u64) -> Result<Vec<u8>> {
        let bytes = read_up_to(&mut self.stream, len)?;
        if bytes.len() as u64 == len { Ok(bytes) } else { Err(cut_short()) }
    }

    /// Skips the bytes of the stream that are padding, and returns whether anything follows.
    #[cfg(any(feature = "ar", feature = "cpio"))]
    pub fn skip_padding(&mut self, is_padding: impl Fn(u8) -> bool) -> Result<bool> {
        // There is mostly none, so the window starts small.
        let mut window_len = 2;
        loop {
            self.job.check()?;
            let window = self.stream.peek(window_len)?;
            let len = window.iter().take_while(|&&byte| is_padding(byte)).count();
            let is_followed = len < window.len();
            self.stream.skip_to(self.offset() + len as u64)?;
            if len < window_len {
                return Ok(is_followed);
            }
            window_len = crate::source::BUFFER_LEN.min(2 * window_len);
        }
    }

    /// The memory for one member's names and records.
    pub fn description_allowance(&self) -> Allowance {
        Allowance::new("a member's header", self.job.memory(), DESCRIPTION_SHARES)
    }

    /// Notes damage that reading can go on after.
    pub fn fault(&mut self, error: Error) -> Result<()> {
        self.fault_allowance.spend(FAULT_FOOTPRINT + error.path().map_or(0, <[u8]>::len) as u64)?;
        self.faults.push(error);
        if self.faults.len() < MAX_FAULTS_IN_A_ROW {
            Ok(())
        } else {
            Err(Error::damaged("too much is wrong to go on"))
        }
    }

    fn hole_len(&self) -> u64 {
        self.runs.front().map_or(self.size, |run| run.start) - self.position
    }

    /// Takes `bytes` from the sum, which must come to nothing with the last of them.
    fn check_sum(&mut self, bytes: &[u8]) -> Result<()> {
        let Some(sum) = &mut self.sum else { return Ok(()) };
        *sum = sum.wrapping_sub(bytes.iter().fold(0, |total, &byte| total.wrapping_add(byte.into())));
        if CHECKS_ENFORCED && self.runs.is_empty() && *sum != 0 { Err(mismatch()) } else { Ok(()) }
    }
}

impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = match (self.hole_len(), self.runs.front_mut()) {
            (0, Some(run)) if !buffer.is_empty() => {
                let len = (&mut self.stream).take(run.end - run.start).read(buffer)?;
                if len == 0 {
                    return Err(cut_short().into());
                }
                run.start += len as u64;
                self.runs.pop_front_if(|run| run.is_empty());
                len
            }
            (hole_len, _) => io::repeat(0).take(hole_len).read(buffer)?,
        };
        self.position += len as u64;
        self.check_sum(&buffer[..len])?;
        Ok(len)
    }
}

impl Body for Reader<'_> {
    fn skip_hole(&mut self) -> io::Result<u64> {
        let len = self.hole_len();
        self.position += len;
        Ok(len)
    }
}
