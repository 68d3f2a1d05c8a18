//! What was measured, for a file or for a kind of file.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::time::Duration;

/// How each method did on one file, or on all the files of a kind.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// What was measured.
    pub subject: Subject,
    /// The file format, or for a file of no known format, what most of it holds.
    pub kind: &'static str,
    /// Bytes before compression.
    pub len: u64,
    /// The order-0 entropy of each file's bytes, in bits.
    pub entropy_bits: f64,
    /// The methods that worked, smallest first.
    pub rows: Vec<Row>,
    /// The methods that were asked for by name and are not meant for this file.
    pub declined: Vec<String>,
    /// The methods that did not give this file back, each with what went wrong.
    pub failed: Vec<(String, String)>,
}

/// What a report is about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Subject {
    /// One file.
    File(PathBuf),
    /// This many files of one kind, each compressed alone.
    Files(u64),
}

/// How one method did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Row {
    /// The chain, as `--method` takes it.
    pub method: String,
    /// Bytes before compression.
    pub len: u64,
    /// Bytes after: the data, and each stage's method, parameters and length as an archive stores them.
    pub packed_len: u64,
    /// How many of the bytes before compression this method coded itself.
    pub taken_len: u64,
    /// The other methods that coded the rest, or what this one expanded.
    pub helpers: BTreeSet<String>,
    /// Time to encode, on one core.
    pub encode_time: Duration,
    /// Time to decode, on one core.
    pub decode_time: Duration,
    /// On how many files it came first.
    pub wins: u64,
}

impl Report {
    /// The order-0 entropy in bits a byte.
    pub fn entropy(&self) -> f64 {
        self.entropy_bits / self.len.max(1) as f64
    }

    /// The method that took the fewest bytes. Of equals, the one that was tried first.
    pub fn winner(&self) -> Option<&Row> {
        self.rows.first()
    }
}

impl Row {
    /// Bytes before for each byte after.
    pub fn ratio(&self) -> f64 {
        self.len as f64 / self.packed_len as f64
    }

    /// The share of the bytes that was saved: negative if there are now more.
    pub fn saving(&self) -> f64 {
        1.0 - self.packed_len as f64 / self.len as f64
    }

    /// Bits after for each byte before.
    pub fn bits_per_byte(&self) -> f64 {
        8.0 * self.packed_len as f64 / self.len as f64
    }

    /// Megabytes of the original a second: encoding, then decoding.
    pub fn speeds(&self) -> [f64; 2] {
        [self.encode_time, self.decode_time].map(|time| self.len as f64 * 1e3 / time.as_nanos().max(1) as f64)
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.len += other.len;
        self.packed_len += other.packed_len;
        self.taken_len += other.taken_len;
        self.helpers.extend(other.helpers.iter().cloned());
        self.encode_time += other.encode_time;
        self.decode_time += other.decode_time;
        self.wins += other.wins;
    }
}

/// Totals for each kind of file.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    kinds: BTreeMap<&'static str, Totals>,
}

#[derive(Clone, Debug, Default)]
struct Totals {
    files: u64,
    len: u64,
    entropy_bits: f64,
    rows: Vec<Row>,
}

impl Summary {
    /// Counts in the report of one file. An empty file says nothing about any method, and is left out.
    pub fn add(&mut self, file: &Report) {
        if file.len == 0 {
            return;
        }
        let totals = self.kinds.entry(file.kind).or_default();
        totals.files += 1;
        totals.len += file.len;
        totals.entropy_bits += file.entropy_bits;
        for row in &file.rows {
            match totals.rows.iter_mut().find(|total| total.method == row.method) {
                Some(total) => total.add(row),
                None => totals.rows.push(row.clone()),
            }
        }
    }

    /// A report for each kind, by name. So that every row covers the same files, one that a method declined
    /// or failed on counts at its full size, and as taking no time.
    pub fn kinds(&self) -> impl Iterator<Item = Report> {
        self.kinds.iter().map(|(&kind, totals)| {
            let Totals { files, len, entropy_bits, mut rows } = totals.clone();
            for row in rows.iter_mut().filter(|row| row.len < len) {
                row.packed_len += len - row.len;
                row.len = len;
                row.helpers.insert("store".into());
            }
            rows.sort_by_key(|row| row.packed_len);
            let subject = Subject::Files(files);
            Report { subject, kind, len, entropy_bits, rows, declined: Vec::new(), failed: Vec::new() }
        })
    }
}
