//! Choose, encode and verify: the chain for a block, by measuring sizes and never a clock.

mod contest;
mod sample;
mod trial;

use cinch_codec::{Content, Kind, Level, MethodId, OwnedBlock, Packed, Stage};

use self::contest::{Contest, Verdict};
use self::trial::Trials;
use crate::engine::Engine;
use crate::plan::Method;

/// About what a stage adds to a block's header, beside its parameters.
const STAGE_LEN: usize = 4;

/// An encoded block, and why it is encoded so.
pub struct Choice {
    /// The block.
    pub packed: Packed,
    /// What was tried and what came of it, in words.
    pub reason: String,
}

/// Encodes a `block` of `kind`, once there is memory for that. This cannot fail: `store` is the floor.
pub fn encode(engine: &Engine, kind: Kind, block: OwnedBlock) -> Choice {
    let plan = engine.plan();
    let trials = Trials::new(engine, plan.level(), block.as_block());
    if let Method::Chain(chain) = plan.method()
        && trials.can_use(chain)
        && let Some(trial) = trials.verified(chain)
    {
        return Choice { packed: trial.packed, reason: "it was asked for".into() };
    }

    let mut candidates = plan.candidates(engine.registry(), kind);
    candidates.retain(|chain| trials.can_use(chain));
    let contest = Contest::new(engine, trials, kind);
    let Verdict { packed, reason } = match plan.method() {
        Method::Best | Method::InFull => contest.smallest(&candidates),
        _ => contest.run(&candidates),
    };
    Choice { packed: or_stored(packed, block), reason }
}

/// Encodes a part of the index, with a method that every reader has and that decodes quickly.
pub fn encode_index(engine: &Engine, bytes: Vec<u8>, level: Level) -> Packed {
    let block = OwnedBlock::new(bytes, Content::Binary);
    let packed = Trials::new(engine, level, block.as_block()).zstd();
    or_stored(packed, block)
}

/// The bytes of `packed`, with those of its stages.
pub(crate) fn stored_len(packed: &Packed) -> usize {
    let header_len: usize = packed.stages.iter().map(|stage| STAGE_LEN + stage.params.len()).sum();
    header_len + packed.data.len()
}

/// `packed` if that is smaller than `block`, or else the block as it is.
fn or_stored(packed: Option<Packed>, block: OwnedBlock) -> Packed {
    let len = block.data().len();
    packed.filter(|packed| stored_len(packed) < len + STAGE_LEN).unwrap_or_else(|| {
        let stage = Stage { method: MethodId::STORE, params: Vec::new(), decoded_len: len as u64 };
        Packed { stages: vec![stage], data: block.into_data() }
    })
}
