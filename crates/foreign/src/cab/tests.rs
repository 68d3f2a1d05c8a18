//! Streams and cabinets that are changed or cut.

use cinch_codec::conformance::Rng;

use super::lzx::Lzx;
use crate::specimens::cab::{Folder, Method};
use crate::{fuzz, specimens};

/// `bytes` with three of them changed.
fn changed(bytes: &[u8], rng: &mut Rng) -> Vec<u8> {
    let mut changed = bytes.to_vec();
    for noise in rng.bytes(9).chunks(3) {
        changed[usize::from(u16::from_le_bytes([noise[0], noise[1]])) % bytes.len()] = noise[2];
    }
    changed
}

#[test]
fn changed_bytes_cause_no_panic() {
    let mut rng = Rng::new(7);
    for seed in specimens::cab::all() {
        assert_eq!(fuzz::any(&seed).and_then(|report| report.complete()), Ok(()));
        (0..500).for_each(|_| _ = fuzz::cab(&changed(&seed, &mut rng)));
    }
}

/// In a cabinet, the checksums would keep these from the decoder.
#[test]
fn changed_lzx_causes_no_panic() {
    let mut rng = Rng::new(8);
    let folder = Folder::new(Method::Lzx(15), &[("a", &specimens::text().repeat(150))]);
    for _ in 0..1000 {
        let mut decoder = Lzx::new(15);
        let bad = usize::from(rng.bytes(1)[0]) % folder.blocks.len();
        _ = folder.blocks.iter().enumerate().try_for_each(|(number, (data, len))| {
            let data = if number == bad { &changed(data, &mut rng) } else { data };
            decoder.decode(data, &mut vec![0; *len])
        });
    }
}

#[test]
fn the_byte_that_pads_an_lzx_block_may_start_the_next_frame() {
    let content = specimens::text().repeat(50);
    let mut blocks = Folder::new(Method::Lzx(15), &[("a", &content)]).blocks;
    let padding = blocks[0].0.pop();
    assert_eq!(padding, Some(0));
    blocks[1].0.insert(0, 0);
    let mut decoder = Lzx::new(15);
    for ((data, len), expected) in blocks.iter().zip(content.chunks(32 << 10)) {
        let mut frame = vec![0; *len];
        assert_eq!(decoder.decode(data, &mut frame), Some(()));
        assert!(frame == expected);
    }
}

#[test]
fn a_cabinet_that_is_cut_short_never_tests_clean() {
    for seed in specimens::cab::all() {
        let is_clean = |len: &usize| fuzz::cab(&seed[..*len]).is_ok_and(|report| report.problems.is_empty());
        assert_eq!((0..seed.len()).rev().step_by(3).find(is_clean), None);
    }
}
