//! Measures a file, a block at a time.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use cinch_codec::{Block, Chain, Level, OwnedBlock, Registry, Source, Span};
use cinch_engine::recognise::{Leaves, judge};

use crate::blocks::cut;
use crate::trial::{Failure, Trials};
use crate::{Report, Row, Subject};

/// About what an archive puts in a block.
const BLOCK_LEN: usize = 16 << 20;

/// Runs methods on files, one at a time on one core, and checks every round trip.
///
/// A general method gets the file's bytes as they are. One that knows a format gets the parts that it
/// accepts, and is charged for the rest at what the level's best general method makes of it. One that
/// expands a weak compression is charged for what the level's best methods make of its output.
#[derive(Clone)]
pub struct Comparer<'a> {
    trials: Trials<'a>,
    named: Vec<Chain>,
}

impl<'a> Comparer<'a> {
    /// Compares every chain of `registry` that accepts a file, with the settings of `level`.
    pub fn new(registry: &'a Registry, level: Level) -> Self {
        Self { trials: Trials { registry, level, block_len: BLOCK_LEN }, named: Vec::new() }
    }

    /// Compares `chain`, and any others named this way, and no more.
    pub fn with_chain(mut self, chain: Chain) -> Self {
        if !self.named.contains(&chain) {
            self.named.push(chain);
        }
        self
    }

    /// Cuts files into blocks of `len` bytes. Memory goes by this, and not by the size of a file.
    pub fn with_block_len(mut self, len: usize) -> Self {
        self.trials.block_len = len.max(1);
        self
    }

    /// Measures the regular file at `path`.
    pub fn file(&self, path: &Path) -> io::Result<Report> {
        // Opening a pipe could wait for ever.
        if !fs::metadata(path)?.is_file() {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "not a regular file"));
        }
        let file = File::open(path)?;
        let len = usize::try_from(file.metadata()?.len()).map_err(io::Error::other)?;
        let read_for_splitter = |range| read(&file, range).unwrap_or_default();
        let source = Source::on_demand(len, &read_for_splitter);
        let mut leaves = Leaves::of_file(self.trials.registry, &source);
        let blocks = cut(leaves.by_ref().map(|leaf| leaf.span), self.trials.block_len);

        let chains =
            if self.named.is_empty() { self.trials.registry.all_chains() } else { self.named.clone() };
        let mut outcomes = vec![Ok(Row::default()); chains.len()];
        let mut census = Census::default();
        let mut start = 0;
        for spans in &blocks {
            let block = read_block(&file, start, spans)?;
            start += block.data().len();
            census.count(block.as_block());
            self.measure(block.as_block(), blocks.len() > 1, &chains, &mut outcomes);
        }

        let mut report = Report {
            subject: Subject::File(path.to_owned()),
            kind: leaves.format().unwrap_or_else(|| census.main_kind()),
            len: len as u64,
            entropy_bits: census.entropy_bits(),
            rows: Vec::new(),
            declined: Vec::new(),
            failed: Vec::new(),
        };
        for (method, outcome) in chains.iter().map(Chain::to_string).zip(outcomes) {
            match outcome {
                Ok(row) if row.taken_len > 0 => report.rows.push(Row { method, len: report.len, ..row }),
                Ok(_) if self.named.is_empty() || len == 0 => {}
                Ok(_) => report.declined.push(method),
                Err(Failure(problem)) => report.failed.push((method, problem)),
            }
        }
        report.rows.sort_by_key(|row| row.packed_len);
        if let Some(winner) = report.rows.first_mut() {
            winner.wins = 1;
        }
        Ok(report)
    }

    fn measure(
        &self,
        block: Block,
        has_others: bool,
        chains: &[Chain],
        outcomes: &mut [Result<Row, Failure>],
    ) {
        // A chain that declines this block may take another, and must then be charged for this one too.
        let mut if_declined = None;
        for (chain, outcome) in chains.iter().zip(outcomes) {
            let Ok(total) = outcome else { continue };
            match self.trials.measure(chain, block) {
                Ok(Some(row)) => total.add(&row),
                Ok(None) if has_others => {
                    total.add(if_declined.get_or_insert_with(|| self.trials.general(block.data())))
                }
                Ok(None) => {}
                Err(failure) => *outcome = Err(failure),
            }
        }
    }
}

fn read(mut file: &File, range: Range<usize>) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(range.len());
    file.seek(SeekFrom::Start(range.start as u64))?;
    file.take(range.len() as u64).read_to_end(&mut bytes)?;
    if bytes.len() < range.len() {
        return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the file is shorter than it was"));
    }
    Ok(bytes)
}

fn read_block(file: &File, start: usize, spans: &[Span]) -> io::Result<OwnedBlock> {
    let bytes = read(file, start..start + spans.iter().map(|span| span.len).sum::<usize>())?;
    let mut block = OwnedBlock::with_capacity(bytes.len());
    Block::new(&bytes, spans).parts().for_each(|(content, part)| block.push(part, judge(content, part)));
    Ok(block)
}

/// How many bytes of a file have each value, and how many are of each kind.
struct Census {
    values: [u64; 256],
    kinds: BTreeMap<&'static str, usize>,
}

impl Default for Census {
    fn default() -> Self {
        Self { values: [0; _], kinds: BTreeMap::new() }
    }
}

impl Census {
    fn count(&mut self, block: Block) {
        block.data().iter().for_each(|&byte| self.values[usize::from(byte)] += 1);
        for span in block.spans() {
            *self.kinds.entry(span.content.kind().name()).or_default() += span.len;
        }
    }

    fn main_kind(&self) -> &'static str {
        self.kinds.iter().max_by_key(|&(_, len)| len).map_or("empty", |(kind, _)| kind)
    }

    fn entropy_bits(&self) -> f64 {
        let total = self.values.iter().sum::<u64>() as f64;
        let counts = self.values.iter().filter(|&&count| count > 0).map(|&count| count as f64);
        counts.fold(0.0, |bits, count| bits + count * (total / count).log2())
    }
}
