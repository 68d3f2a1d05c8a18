//! Delta: new chunks as differences from bytes that are stored already.
//!
//! A delta is a rebuilt piece. Its inputs are the parts of a [`Base`] that it copies from, then its literals, then
//! its instructions. A base is made of stored extents only, so one delta never waits for another.

mod base;
mod label;
mod run;
mod select;
mod sketch;

use cinch_codec::Level;
use cinch_codec::Registry;
pub use cinch_delta::{DELTA, INSTRUCTIONS};
use cinch_delta::{Matcher, Params};
use cinch_format::entry::{Extent, Piece};

pub use self::base::Base;
pub use self::label::Labels;
use self::run::Coder;
pub use self::sketch::{Sketch, SketchIndex};
use crate::engine::Engine;
use crate::plan::{Method, Plan};
use crate::split::{Chunk, MAX_NESTING, Node};

/// A delta stands for about this much at most. Longer ones predict better, but one change has all of it coded again.
const MAX_RUN_LEN: usize = 2 << 20;
/// Coding a run holds it, its matches, its inputs and their decoding.
const RUN_MEMORY: usize = 8 * MAX_RUN_LEN;

/// Whether a run with this plan makes deltas. A forced chain and files that share no blocks both rule them out.
pub fn is_allowed(registry: &Registry, plan: &Plan) -> bool {
    // Reading any byte of a delta decodes its base too.
    let is_wanted = plan.is_solid() && plan.level() != Level::Seekable;
    is_wanted && !matches!(plan.method(), Method::Chain(_)) && registry.get(DELTA).is_some()
}

/// `nodes`, with their chunks coded against `base` wherever that pays. Deltas get [`Labels`] if `is_labelled`.
pub fn encode(engine: &Engine, base: &Base, nodes: Vec<Node>, is_labelled: bool) -> Vec<Node> {
    if base.bytes().is_empty() {
        return nodes;
    }
    let _reservation =
        engine.executor().reserve(base.bytes().len() * (1 + Matcher::MEMORY_PER_BYTE) + RUN_MEMORY);
    let coder = Coder { engine, base, matcher: Matcher::new(base.bytes()), is_labelled };
    replace_runs(nodes, 0, &mut |chunks, out| {
        let mut run = Vec::new();
        let mut len = 0;
        for chunk in chunks {
            len += chunk.bytes().len();
            run.push(chunk);
            if len >= MAX_RUN_LEN {
                coder.code(std::mem::take(&mut run), out);
                len = 0;
            }
        }
        coder.code(run, out);
    })
}

/// Has `replace` give the nodes for each run of chunks that lies shallow enough to become a delta.
fn replace_runs(
    nodes: Vec<Node>,
    depth: usize,
    replace: &mut dyn FnMut(Vec<Chunk>, &mut Vec<Node>),
) -> Vec<Node> {
    if depth == MAX_NESTING {
        return nodes;
    }
    let mut out = Vec::new();
    let mut run = Vec::new();
    for node in nodes {
        let other = match node {
            Node::Chunk(chunk) => {
                run.push(chunk);
                continue;
            }
            Node::Rebuilt(stage, inputs) => Node::Rebuilt(stage, replace_runs(inputs, depth + 1, replace)),
            held @ Node::Held { .. } => held,
        };
        replace(std::mem::take(&mut run), &mut out);
        out.push(other);
    }
    replace(run, &mut out);
    out
}

/// What an extent is to the piece that uses it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The piece's own content, which includes a delta's literals.
    Content,
    /// What a delta copies from. It may hold bytes that the piece does not.
    Base,
    /// A delta's instructions.
    Instructions,
}

/// Calls `visit` with each extent of `piece`, in order, cut where its role changes.
pub fn visit_extents(piece: &Piece, visit: &mut impl FnMut(Extent, Role)) {
    let rebuilt = match piece {
        Piece::Hole(_) => return,
        Piece::Stored(extent) => return visit(*extent, Role::Content),
        Piece::Rebuilt(rebuilt) => rebuilt,
    };
    let params = Params::parse(&rebuilt.stage.params).ok().filter(|_| rebuilt.stage.method == DELTA);
    let Some(params) = params else {
        return rebuilt.inputs.iter().for_each(|input| visit_extents(input, visit));
    };
    let mut left = [
        (params.base_len, Role::Base),
        (params.literals_len, Role::Content),
        (usize::MAX, Role::Instructions),
    ];
    for mut extent in piece.extents() {
        for (left_len, role) in &mut left {
            let len = (extent.len as usize).min(*left_len) as u32;
            if len > 0 {
                visit(Extent { len, ..extent }, *role);
            }
            *left_len -= len as usize;
            extent.offset += len;
            extent.len -= len;
        }
    }
}
