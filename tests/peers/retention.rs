//! The rules that keep snapshots mean what restic's do.

use cinch::codec::conformance::Rng;

use crate::common::Scratch;

const SETTINGS: &str = "export TZ=UTC RESTIC_PASSWORD=x RESTIC_REPOSITORY=repository";

#[test]
#[ignore = "needs restic"]
fn compact_keeps_the_snapshots_that_restic_keeps() {
    let s = Scratch::new();
    s.write("f", "").shell(&format!("{SETTINGS}; restic init")).succeeds();
    let mut rng = Rng::new(1);
    let mut seconds = 1_700_000_000;
    for hours in [400, 2000, 400, 400, 400, 100, 100, 100, 30, 30, 30, 10, 10, 10] {
        seconds += 60 * (1 + rng.below(hours * 60));
        s.shell(&format!(
            "{SETTINGS}; SOURCE_DATE_EPOCH={seconds} cinch add --create --reproducible a.cinch f
             restic backup f --time \"$(date -d @{seconds} '+%F %T')\""
        ))
        .succeeds();
    }
    // No rule runs out of periods, where restic's versions differ: later ones then keep the oldest snapshot too.
    for rules in ["--keep-daily 5", "--keep-weekly 4", "--keep-last 2 --keep-monthly 3 --keep-yearly 1"] {
        let ours = s.shell(&format!("{SETTINGS}; cinch compact a.cinch --dry-run {rules}")).succeeds();
        let kept = ours.lines().into_iter().filter(|line| line.starts_with("keep"));
        let ours: Vec<_> = kept.map(|line| line[11..27].replace(' ', "T")).collect();
        let theirs = s.shell(&format!("{SETTINGS}; restic forget --json --dry-run {rules}")).succeeds();
        let kept = theirs.json()[0][0]["keep"].as_array().unwrap().clone();
        let mut theirs: Vec<_> =
            kept.iter().map(|kept| kept["time"].as_str().unwrap()[..16].to_owned()).collect();
        theirs.sort();
        assert_eq!(ours, theirs, "{rules}");
    }
}
