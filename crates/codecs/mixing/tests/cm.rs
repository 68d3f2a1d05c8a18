//! `cm` through the plugin interface.

use cinch_codec::conformance::{self, Rng, prose};
use cinch_codec::{
    Codec, Content, DecodeError, Endian, Level, Machine, MethodId, OwnedBlock, Registry, Stream, Workers,
};

fn with_cm<T>(work: impl FnOnce(&dyn Codec) -> T) -> T {
    let mut registry = Registry::new();
    cinch_mixing::register(&mut registry).unwrap();
    work(registry.get(MethodId(80)).unwrap())
}

/// The encoded size, once the data is known to come back.
fn packed_len(data: &[u8], content: Content) -> usize {
    with_cm(|cm| {
        let (block, workers) = (OwnedBlock::new(data.to_vec(), content), Workers::default());
        let encoded = cm.encode(block.as_block(), Level::Max, &workers).unwrap();
        assert!(cm.decode(encoded.stream(data.len()), &workers).unwrap() == data);
        encoded.block().data().len()
    })
}

fn decode(stream: &[u8], len: usize) -> Result<Vec<u8>, DecodeError> {
    with_cm(|cm| cm.decode(Stream::new(&[], stream, len), &Workers::default()))
}

#[test]
fn cm_conforms() {
    with_cm(conformance::check).unwrap();
}

#[test]
fn independent_letters_cost_little_more_than_their_entropy() {
    let mut rng = Rng::new(1);
    let letters: Vec<u8> = (0..40_000).map(|_| b"ACGT"[rng.below(4)]).collect();
    assert!((10_000..10_400).contains(&packed_len(&letters, Content::Text)));
}

#[test]
fn a_second_copy_of_noise_costs_next_to_nothing_despite_edits() {
    let first = Rng::new(2).bytes(20_000);
    let mut second = first.clone();
    second.iter_mut().step_by(2000).for_each(|byte| *byte ^= 1);
    assert!(packed_len(&[first, second].concat(), Content::Binary) < 20_700);
}

#[test]
fn utf_16_costs_about_what_the_same_text_does_in_utf_8() {
    let text = prose(20_000);
    let narrow = packed_len(&text, Content::Text);
    for (endian, high) in [(Endian::Little, 1), (Endian::Big, 0)] {
        let mut units: Vec<_> = text.iter().map(|&byte| [byte; 2]).collect();
        units.iter_mut().for_each(|unit| unit[high] = 0);
        assert!(packed_len(units.as_flattened(), Content::WideText(endian)) < narrow * 21 / 20);
    }
}

#[test]
fn calls_to_one_function_cost_next_to_nothing_wherever_they_stand() {
    let (mut rng, mut x86, mut arm64) = (Rng::new(3), Vec::new(), Vec::new());
    for _ in 0..4000 {
        // Each call is followed by nothing or by a no-op: one bit, so 500 bytes in all.
        let pad = rng.below(2);
        x86.push(0xE8);
        x86.extend((-(x86.len() as i32) - 4).to_le_bytes());
        x86.extend([0x90].repeat(pad));
        arm64.extend((0x9400_0000 | -(arm64.len() as i32 / 4) as u32 & 0x03FF_FFFF).to_le_bytes());
        arm64.extend(0xD503_201Fu32.to_le_bytes().repeat(pad));
    }
    for (code, machine) in [(&x86, Machine::X86), (&x86, Machine::X64), (&arm64, Machine::Arm64)] {
        assert!(packed_len(code, Content::Code { machine, address: 0x1000 }) < 620, "{machine:?}");
    }
}

#[test]
fn any_stride_may_be_declared() {
    for stride in [0, 1, 999, 1000, u32::MAX] {
        packed_len(&prose(1000), Content::Records { stride });
    }
}

#[test]
fn a_layout_that_lies_is_refused() {
    let too_deep = [&[5, 0, 0, 64][..], &[0xFF; 64]].concat();
    let (empty_segment, too_long, unknown_family, one_leaf) =
        ([0, 0, 0], [6, 0, 0], [5, 7, 0], [5, 0, 0, 1, 0]);
    for stream in [&empty_segment[..], &too_long, &unknown_family, &one_leaf, &too_deep] {
        assert!(matches!(decode(stream, 5), Err(DecodeError::Corrupt(_))), "{stream:?}");
    }
}

#[test]
fn a_stream_with_no_coded_bytes_is_truncated() {
    assert_eq!(decode(&[100, 0, 0, 0], 100), Err(DecodeError::Truncated));
}

#[test]
fn a_repeat_is_found_across_a_block_that_outgrows_the_indexes() {
    let (noise, gap) = (Rng::new(4).bytes(2000), vec![0; 8 << 20]);
    assert!(packed_len(&[&noise[..], &gap, &noise].concat(), Content::Binary) < 3000);
}
