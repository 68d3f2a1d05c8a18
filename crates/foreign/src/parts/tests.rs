use cinch_codec::conformance::Rng;

use crate::fuzz;
use crate::specimens::split::{all, cut, disks, seed};
use crate::specimens::{sevenz, text, zip};

#[test]
fn every_seed_is_a_sound_set() {
    for (seed, files) in all().iter().zip([3, 3, 2, 2]) {
        let report = fuzz::parts(seed).unwrap();
        assert_eq!((report.files, report.problems), (files, Vec::new()));
    }
}

#[test]
fn a_set_that_lacks_any_part_never_tests_clean() {
    let members = ["a", "b", "c"].map(|name| zip::Member::new(name, &text()));
    let solid = sevenz::archive(&[("a", 0o100644, &text())], sevenz::COPY);
    for parts in [disks(&members, 900), cut("a.zip", &zip::archive(&members), 900), cut("a.7z", &solid, 400)]
    {
        for lost in 0..parts.len() {
            let mut rest = parts.clone();
            let (name, _) = rest.remove(lost);
            assert!(!fuzz::parts(&seed(&rest)).is_ok_and(|report| report.problems.is_empty()), "{name}");
        }
    }
}

#[test]
fn changed_parts_cause_no_panic() {
    let mut rng = Rng::new(11);
    for seed in all() {
        for _ in 0..300 {
            let mut changed = seed.clone();
            // The records that tie the parts together are near the end.
            for noise in rng.bytes(6).chunks(2) {
                changed[seed.len() - 1 - usize::from(noise[0])] = noise[1];
            }
            _ = fuzz::parts(&changed);
        }
    }
}
