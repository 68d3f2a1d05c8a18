//! Images that are changed or cut at random.

use cinch_codec::conformance::Rng;

use crate::{fuzz, specimens};

#[test]
fn changed_bytes_cause_no_panic() {
    let mut rng = Rng::new(9660);
    for seed in specimens::iso::all() {
        assert_eq!(fuzz::any(&seed).and_then(|report| report.complete()), Ok(()));
        // Most of an image is padding, which nothing reads.
        let places = Vec::from_iter((3..seed.len()).filter(|&at| seed[at - 3..=at] != [0; 4]));
        for _ in 0..1000 {
            let mut changed = seed.clone();
            for noise in rng.bytes(9).chunks(3) {
                changed[places[usize::from(u16::from_le_bytes([noise[0], noise[1]])) % places.len()]] =
                    noise[2];
            }
            _ = fuzz::iso(&changed);
        }
    }
}

#[test]
fn an_image_that_is_cut_short_never_tests_clean() {
    let seed = specimens::iso::of_every_kind();
    let is_clean = |len: &usize| fuzz::iso(&seed[..*len]).is_ok_and(|report| report.problems.is_empty());
    assert_eq!((0..seed.len()).rev().step_by(97).find(is_clean), None);
}
