//! How a compressed stream of any length is expanded: in pieces, each of which is rebuilt on its own.

use crate::{Encoded, Level, MethodId, OwnedBlock};

/// Reads through a long stream in short steps, to find its content and where it can be cut. One thread does
/// this, so it should leave all slow work to the [`Piece`]s.
pub trait Scanner {
    /// The method that rebuilds the pieces.
    fn method(&self) -> MethodId;

    /// How much of the content before its own a piece needs.
    fn history_len(&self) -> usize;

    /// Takes a step from the front of `packed`, appends what that holds to `content`, and returns how many
    /// bytes it is done with. `None` if the stream ends, or cannot be followed any further.
    fn step(&mut self, packed: &[u8], content: &mut Vec<u8>) -> Option<usize>;

    /// Joins the oldest `steps` that are in no piece yet into one.
    fn take_piece(&mut self, steps: usize) -> Box<dyn Piece>;
}

/// Consecutive steps of a [`Scanner`].
pub trait Piece: Send {
    /// What decodes to the bytes that the steps were done with, or `None` if expanding them does not pay.
    ///
    /// Their content lies at `start` of `window`, after its history. The window may hold more on either side,
    /// so that files inside the stream stay whole. The output should begin with all of it, under its spans.
    fn expand(self: Box<Self>, window: OwnedBlock, start: usize, level: Level) -> Option<Encoded>;
}
