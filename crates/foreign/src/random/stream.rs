//! An archive that is one compressed stream, recorded in one pass.

use std::io::{self, BufRead, Read};
use std::sync::Arc;

use cinch_tree::{Compression, Error, Job, ReadAt, Result};

use super::inflater::Inflater;
use super::pieces::{Packer, Pieces, read_piece};
use super::store::{Piece, Store};
use super::{PIECE_LEN, end_within};
use crate::compression;
use crate::failure::{cut_short, is_lasting};
use crate::sequence::{Input, Layout, Payload};
use crate::source::{Source, read_buffered};

/// Gives the decoded stream, and records it on the way.
pub struct Recorder {
    job: Job,
    source: Source,
    decoder: Decoder,
    pieces: Pieces,
    packer: Packer,
    piece: Piece,
    consumed: usize,
    /// What follows `piece`, if no other piece does.
    end: Option<Result<()>>,
}

enum Decoder {
    Gzip(Box<Inflater>),
    Other(Box<compression::Decoder<Input<'static>>>),
}

impl Recorder {
    pub fn new(job: &Job, store: &Arc<Store>, payload: &Payload) -> Self {
        let source = &store.source;
        let range = payload.range.clone();
        let decoder = match (payload.compression, &payload.layout) {
            (Some(Compression::Gzip), Layout::Tar) => Decoder::Gzip(Box::new(Inflater::gzip(source, range))),
            _ => Decoder::Other(Box::new(payload.decoder(job, Box::new(source.section(range))))),
        };
        let pieces = Pieces::new(store, 0);
        let packer = Packer::default();
        Self {
            job: job.clone(),
            source: source.clone(),
            decoder,
            pieces,
            packer,
            piece: Piece::default(),
            consumed: 0,
            end: None,
        }
    }

    /// Records the rest, since a checksum comes last. Damage is no failure here: it is kept for the reads it spoils.
    pub fn finish(mut self) -> Result<Recording> {
        while self.end.is_none() {
            self.advance();
        }
        let checked_len = match &self.decoder {
            Decoder::Gzip(inflater) => inflater.checked_len(),
            Decoder::Other(decoder) => decoder.checked_len(),
        };
        let damage = self.end.and_then(Result::err).map(|error| self.source.unless_changed(error));
        let sound_len = match &damage {
            Some(error) if !is_lasting(error) => return Err(error.clone()),
            // The change that a decoder or a checksum trips on may lie anywhere since the last check.
            Some(error) if *error != cut_short() => checked_len,
            _ => self.pieces.len(),
        };
        Ok(Recording { pieces: self.pieces, sound_len, damage })
    }

    fn advance(&mut self) {
        self.end = match self.job.check().and_then(|()| self.record_piece()) {
            Ok(()) if self.piece.len() == PIECE_LEN => None,
            end => Some(end),
        };
    }

    fn record_piece(&mut self) -> Result<()> {
        let (checkpoint, content): (_, &mut dyn Read) = match &mut self.decoder {
            Decoder::Gzip(inflater) => (inflater.checkpoint(), inflater),
            Decoder::Other(decoder) => (None, decoder),
        };
        let (piece, failure) = read_piece(content, u64::MAX);
        self.piece = Arc::new(piece);
        self.consumed = 0;
        self.pieces.push(
            self.pieces.len(),
            Arc::clone(&self.piece),
            checkpoint.as_deref(),
            &mut self.packer,
        )?;
        failure.map_or(Ok(()), Err)
    }
}

impl BufRead for Recorder {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.consumed == self.piece.len() && self.end.is_none() {
            self.advance();
        }
        match (&self.piece[self.consumed..], &self.end) {
            ([], Some(Err(error))) => Err(error.clone().into()),
            (rest, _) => Ok(rest),
        }
    }

    fn consume(&mut self, len: usize) {
        self.consumed += len;
    }
}

impl Read for Recorder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, buffer)
    }
}

/// A decoded stream. One that is damaged has a byte more than could be decoded, so that no reader finds its end.
pub struct Recording {
    pieces: Pieces,
    /// How much of it is given out.
    sound_len: u64,
    damage: Option<Error>,
}

impl Recording {
    pub fn len(&self) -> u64 {
        self.pieces.len() + u64::from(self.damage.is_some())
    }

    pub fn damage(&self) -> Option<&Error> {
        self.damage.as_ref()
    }
}

impl ReadAt for Recording {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len())
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        match (end_within(self.sound_len, buffer, offset), &self.damage) {
            (Ok(_), _) => Ok(self.pieces.read(buffer, offset)?),
            (Err(_), Some(damage)) => Err(damage.clone().into()),
            (Err(_), None) => Err(cut_short().into()),
        }
    }
}
