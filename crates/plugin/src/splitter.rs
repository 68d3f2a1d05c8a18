//! A module's splitter, as a registry holds it.
//!
//! A module cannot call out to read. It is shown the head of a file, and asks for other windows on it by its reply.

use std::ops::Range;
use std::sync::Arc;

use cinch_codec::plugin::{Kinds, SplitterInfo};
use cinch_codec::{Confidence, Level, Region, Source, Splitter};

use crate::Fault;
use crate::limits::{self, MAX_LEN};
use crate::plugin::Loaded;
use crate::sandbox::Export;

/// A splitter that wants more windows than this, or more bytes than [`MAX_LEN`], is taken not to know the file.
const MAX_WINDOWS: usize = 1024;
/// A splitter starts again for each window, so it is given more than it asks for.
const MIN_WINDOW_LEN: usize = 64 << 10;
/// A splitter's memory, beside that which it starts with and this many times the bytes that it may be shown.
const BASE_MEMORY: usize = 16 << 20;
const MEMORY_PER_BYTE: usize = 3;

pub struct SandboxedSplitter {
    loaded: Arc<Loaded>,
    index: u8,
    kinds: Kinds,
}

impl SandboxedSplitter {
    pub fn new(loaded: &Arc<Loaded>, index: u8, kinds: &Kinds) -> Self {
        Self { loaded: Arc::clone(loaded), index, kinds: kinds.clone() }
    }

    fn info(&self) -> &SplitterInfo {
        &self.loaded.description.splitters[usize::from(self.index)]
    }

    fn try_split(&self, source: &Source) -> Result<Option<Vec<Region>>, Fault> {
        let program = &self.loaded.program;
        let file_len = source.len().try_into().unwrap_or(u32::MAX);
        let max_memory = program.initial_memory() + BASE_MEMORY + MEMORY_PER_BYTE * source.len().min(MAX_LEN);
        let mut instance = program.start(limits::fuel(0), max_memory)?;
        let mut window = 0..source.head().len();
        let mut unshown = MAX_LEN;
        for _ in 0..MAX_WINDOWS {
            let bytes = source.read(window.start, window.len());
            unshown -= window.len();
            instance.add_fuel(limits::fuel(bytes.len()) - limits::fuel(0));
            let numbers = [self.index.into(), file_len, window.start as u32];
            let address = instance.call(Export::SPLIT, &numbers, &[&bytes])?;
            let (offset, len) = match instance.reply(address)? {
                None => return Ok(None),
                Some([regions, []]) => {
                    return self.kinds.read_regions(regions).map(Some).map_err(|_| Fault::MALFORMED);
                }
                Some([_, wanted]) => parse_wanted(wanted).ok_or(Fault::MALFORMED)?,
            };
            if len > unshown {
                break;
            }
            let len = len.max(generous_len(&window, offset)).min(unshown);
            window = offset..offset.saturating_add(len);
        }
        Ok(None)
    }
}

fn parse_wanted(message: &[u8]) -> Option<(usize, usize)> {
    let (&[offset, len], []) = message.as_chunks() else { return None };
    Some((u32::from_le_bytes(offset) as usize, u32::from_le_bytes(len) as usize))
}

/// Windows double for a splitter that reads straight on, so that it starts again only a few times.
fn generous_len(last: &Range<usize>, offset: usize) -> usize {
    let reads_on = (last.start..=last.end).contains(&offset);
    if reads_on { MIN_WINDOW_LEN.max(2 * last.len()) } else { MIN_WINDOW_LEN }
}

impl Splitter for SandboxedSplitter {
    fn name(&self) -> &'static str {
        self.info().name
    }

    fn confidence(&self) -> Confidence {
        self.info().confidence
    }

    fn lowest_level(&self) -> Level {
        self.info().lowest_level
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        self.try_split(source).inspect_err(|fault| self.loaded.note_fault(self.name(), fault)).ok()?
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        self.info().specimens.clone()
    }
}
