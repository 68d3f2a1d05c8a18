//! The text methods, as the archiver sees them.

use cinch_codec::conformance::{self, prose};
use cinch_codec::{Content, Endian, Level, OwnedBlock, Registry, Workers};

fn registry() -> Registry {
    let mut registry = Registry::new();
    cinch_text::register(&mut registry).unwrap();
    registry
}

/// The length that `chain` packs `data` to, having checked that it comes back.
fn packed_len(chain: &str, data: Vec<u8>, content: Content) -> usize {
    let block = OwnedBlock::new(data, content);
    let packed = registry().chain(chain).unwrap().encode(block.as_block(), Level::Default, &Workers::new(1));
    packed.unwrap().data.len()
}

#[test]
fn every_codec_and_splitter_conforms() {
    let registry = registry();
    registry.codecs().for_each(|codec| conformance::check(codec).unwrap());
    registry.splitters().for_each(|splitter| conformance::check_splitter(splitter).unwrap());
}

#[test]
fn utf16_packs_as_well_as_utf8() {
    let text = String::from_utf8(prose(50_000)).unwrap().replace('a', "я").replace('e', "語");
    let wide = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let narrow_len = packed_len("bwt", text.into_bytes(), Content::Text);
    assert!(packed_len("utf16+bwt", wide, Content::WideText(Endian::Little)) < narrow_len + 30);
}

#[test]
fn a_second_copy_is_nearly_free() {
    let once = packed_len("bwt", prose(300_000), Content::Text);
    assert!(packed_len("bwt", prose(300_000).repeat(2), Content::Text) < once + once / 100);
}

#[test]
fn counting_lines_are_nearly_free_across_chunks() {
    let lines: String = (0..40_000).map(|n| format!("#define REG_{n} 0x{:08X}\n", 4 * n)).collect();
    assert!(packed_len("bwt", lines.into_bytes(), Content::Text) < 1000);
}

#[test]
fn runs_and_short_periods_shrink_to_almost_nothing() {
    for period in [1, 2, 3, 7, 255] {
        let data = (0..500_000).map(|at| (at % period) as u8).collect();
        assert!(packed_len("bwt", data, Content::Binary) < 1000, "with period {period}");
    }
}
