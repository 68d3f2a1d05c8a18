//! Laying parity out so that it can rebuild a lost part of a set.

use std::ops::Range;

use cinch_format::parity::{Layout, MAX_PERMILLE};
use cinch_tree::Job;

/// Chooses each snapshot's layout, and says once if one would not survive the loss of a part.
pub struct PartProtection {
    part_len: Option<u64>,
    has_warned: bool,
}

impl PartProtection {
    /// For an archive that is cut into parts of at most `part_len` bytes, if it is.
    pub fn new(part_len: Option<u64>) -> Self {
        Self { part_len, has_warned: false }
    }

    /// The layout of `permille` thousandths of parity for the `covered` bytes.
    pub fn layout(&mut self, job: &Job, covered: Range<u64>, commit: u64, permille: u16) -> Layout {
        let mut layout = Layout { covered, commit, permille, is_spread: false };
        let Some(part_len) = self.part_len else { return layout };
        layout.is_spread = layout.geometry().groups > 1;
        if !self.has_warned && !layout.survives_loss_of(part_len) {
            self.has_warned = true;
            job.notice(too_little(&layout, part_len));
        }
        layout
    }
}

fn too_little(layout: &Layout, part_len: u64) -> String {
    let is_enough =
        |&permille: &u16| Layout { permille, is_spread: true, ..layout.clone() }.survives_loss_of(part_len);
    let percent = f64::from(layout.permille) / 10.0;
    let advice = match (layout.permille.next_multiple_of(10)..=MAX_PERMILLE).step_by(10).find(is_enough) {
        Some(enough) => format!("that takes {}%, or smaller parts", enough / 10),
        None => "no amount would, as the snapshot is no larger than one part".into(),
    };
    format!("{percent}% of recovery data is too little to rebuild a lost part; {advice}")
}
