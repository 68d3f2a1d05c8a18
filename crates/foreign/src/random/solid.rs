//! Members that one decoder gives in turn: a 7z's solid block, or a single long member.
//!
//! They are recorded only as far as they are read. An [`Unpacker`](crate::member::Unpacker) cannot stop and go on
//! later, so each runs on a thread of its own, which waits whenever it is a little ahead of its readers.

use std::collections::VecDeque;
use std::io::Read;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;

use cinch_tree::{Cancel, Error, ErrorContext, ErrorKind, Job, Result, lock};

use super::PIECE_LEN;
use super::inflater::Inflater;
use super::pieces::{Packer, Pieces, read_piece};
use super::store::Store;
use crate::checked::Checked;
use crate::failure::{cut_short, is_lasting, of_decoder};
use crate::member::Index;

/// How many steps, of about a piece each, a decoder may take beyond the one that is waited for.
const STEPS_AHEAD: usize = 2;
/// The least that a piece counts for, so that a step through tiny members has an end.
const MIN_PIECE_WORK: usize = 1 << 10;
/// What a decoder takes beside its dictionary.
const DECODER_MEMORY: usize = 3 * PIECE_LEN;
/// Decoders that wait get this share of the memory limit, and no more than so many threads.
const PAUSED_SHARES: usize = 8;
const MAX_PAUSED: usize = 32;

pub struct Solid {
    index: Arc<Index>,
    store: Arc<Store>,
    /// The members' numbers, which ascend, and what there is of each.
    numbers: Vec<usize>,
    contents: Vec<Content>,
    /// Where the one member is, if it is bare deflate and so can have checkpoints.
    deflated: Option<Range<u64>>,
    /// About how much memory its decoder takes.
    memory: usize,
    /// The most steps that any of its decoders has taken.
    furthest: AtomicU64,
    /// Held by the reader that waits on the decoder.
    turn: Mutex<()>,
}

struct Content {
    pieces: Pieces,
    damage: OnceLock<Error>,
}

impl Solid {
    pub fn new(
        index: &Arc<Index>,
        store: &Arc<Store>,
        numbers: Vec<usize>,
        deflated: Option<Range<u64>>,
    ) -> Self {
        let content = |&number| Content { pieces: Pieces::new(store, number), damage: OnceLock::new() };
        // No more of a dictionary is touched than is decoded.
        let dictionary_len = index.members[numbers[0]].packing.memory.min(index.size_of(&numbers));
        Self {
            index: Arc::clone(index),
            store: Arc::clone(store),
            contents: numbers.iter().map(content).collect(),
            numbers,
            deflated,
            memory: usize::try_from(dictionary_len).unwrap_or(usize::MAX).saturating_add(DECODER_MEMORY),
            furthest: AtomicU64::new(0),
            turn: Mutex::default(),
        }
    }

    /// The pieces of member `number`, once they reach `end`.
    pub fn pieces_to(
        self: &Arc<Self>,
        job: &Job,
        paused: &Paused,
        number: usize,
        end: u64,
    ) -> Result<&Pieces> {
        let content = self.content(number);
        let is_settled = || content.pieces.len() >= end || content.damage.get().is_some();
        while !is_settled() {
            job.check()?;
            let _turn = lock(&self.turn);
            if is_settled() {
                break;
            }
            let _memory = job.executor().reserve(self.memory);
            let mut decoder = paused.take(self).map_or_else(|| Decoder::start(self, job.memory()), Ok)?;
            match decoder.advance(job, is_settled)? {
                State::Paused => paused.put(decoder, job.memory()),
                State::Ended if is_settled() => {}
                State::Ended => return Err(cut_short()),
            }
        }
        content.damage.get().map_or(Ok(&content.pieces), |damage| Err(damage.clone()))
    }

    fn content(&self, number: usize) -> &Content {
        &self.contents[self.numbers.partition_point(|&other| other < number)]
    }
}

/// The readers' end of a thread that records a [`Solid`]. Dropping it ends the thread.
struct Decoder {
    solid: Arc<Solid>,
    steps: Receiver<Result<()>>,
    taken: u64,
    /// It takes at least this many steps: twice as many as any before it, so that starting over is never quadratic.
    owed: u64,
}

enum State {
    Paused,
    Ended,
}

impl Decoder {
    fn start(solid: &Arc<Solid>, memory: usize) -> Result<Self> {
        let (sender, steps) = sync_channel(STEPS_AHEAD);
        let shared = Arc::clone(solid);
        let work = move || {
            // It works for every reader, so no one reader's job may cancel it.
            let job = Job::new(1, memory, Cancel::default(), Arc::new(|_| {}));
            let mut worker = Worker { solid: &shared, steps: sender, packer: Packer::default(), work: 0 };
            if let Err(error) = worker.run(&job) {
                _ = worker.steps.send(Err(error));
            }
        };
        thread::Builder::new().spawn(work).context("start a thread")?;
        Ok(Self { solid: Arc::clone(solid), steps, taken: 0, owed: 2 * solid.furthest.load(Relaxed) })
    }

    /// Lets it run for a step, or for as many as it owes.
    fn advance(&mut self, job: &Job, is_settled: impl Fn() -> bool) -> Result<State> {
        loop {
            match self.steps.recv() {
                Ok(Ok(())) => self.taken += 1,
                // A failure beyond what is wanted is for a later reader to meet, if it comes again.
                Ok(Err(error)) if !is_settled() => return Err(error),
                _ => return Ok(State::Ended),
            }
            self.solid.furthest.fetch_max(self.taken, Relaxed);
            if self.taken >= self.owed {
                return Ok(State::Paused);
            }
            job.check()?;
        }
    }
}

/// The decoders that no reader is waiting on, least recently used first.
#[derive(Default)]
pub struct Paused(Mutex<VecDeque<Decoder>>);

impl Paused {
    fn take(&self, solid: &Arc<Solid>) -> Option<Decoder> {
        let decoders = &mut *lock(&self.0);
        decoders.remove(decoders.iter().position(|decoder| Arc::ptr_eq(&decoder.solid, solid))?)
    }

    /// Keeps `decoder`, however large it is, and as many others as fit.
    fn put(&self, decoder: Decoder, memory: usize) {
        let decoders = &mut *lock(&self.0);
        let mut held = decoders
            .iter()
            .map(|decoder| decoder.solid.memory)
            .fold(decoder.solid.memory, usize::saturating_add);
        while (held > memory / PAUSED_SHARES || decoders.len() >= MAX_PAUSED)
            && let Some(oldest) = decoders.pop_front()
        {
            held = held.saturating_sub(oldest.solid.memory);
        }
        decoders.push_back(decoder);
    }
}

/// The thread's end of a [`Decoder`].
struct Worker<'a> {
    solid: &'a Solid,
    steps: SyncSender<Result<()>>,
    packer: Packer,
    /// Bytes since the last step.
    work: usize,
}

impl Worker<'_> {
    fn run(&mut self, job: &Job) -> Result<()> {
        let Solid { index, store, numbers, deflated, .. } = self.solid;
        let Some(range) = deflated else {
            return index
                .unpacker
                .unpack(job, numbers, &mut |number, body| self.record(number, body, |_| None));
        };
        let entry = &index.members[numbers[0]].entry;
        let inflater = Inflater::deflate(&store.source, range.clone());
        let mut body = Checked::new(inflater, entry.size, entry.crc32, |error| {
            store.source.unless_changed(of_decoder(error))
        });
        self.record(numbers[0], &mut body, |body| body.decoder().checkpoint())
    }

    /// Records all of member `number`, or else its damage.
    fn record<R: Read + ?Sized>(
        &mut self,
        number: usize,
        body: &mut R,
        checkpoint_of: impl Fn(&R) -> Option<Vec<u8>>,
    ) -> Result<()> {
        let content = self.solid.content(number);
        let member = &self.solid.index.members[number];
        for offset in (0..).step_by(PIECE_LEN) {
            let checkpoint = checkpoint_of(body);
            let (piece, failure) = read_piece(&mut *body, member.packing.len.saturating_sub(offset));
            let len = piece.len();
            match failure {
                None => {
                    content.pieces.push(offset, Arc::new(piece), checkpoint.as_deref(), &mut self.packer)?
                }
                Some(error) if is_lasting(&error) => {
                    content.damage.get_or_init(|| error);
                    break;
                }
                Some(error) => return Err(error),
            }
            self.pace(len)?;
            if len < PIECE_LEN {
                break;
            }
        }
        Ok(())
    }

    /// Counts a piece of `len` bytes, and waits if the readers are far enough behind.
    fn pace(&mut self, len: usize) -> Result<()> {
        self.work += len.max(MIN_PIECE_WORK);
        if self.work < PIECE_LEN {
            return Ok(());
        }
        self.work = 0;
        self.steps.send(Ok(())).map_err(|_| Error::new(ErrorKind::Interrupted, "no reader is left"))
    }
}
