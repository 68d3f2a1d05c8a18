//! The splitters find each array's place, type and shape, and leave alone what is not one.

use std::ops::Range;

use cinch_codec::Endian::{Big, Little};
use cinch_codec::NumberType::{Float, Signed};
use cinch_codec::conformance::{self, Rng, prose};
use cinch_codec::{Content, NumberFormat, Registry, Source};

const BIG_FLOATS: NumberFormat = NumberFormat::new(Float, 4, Big);

fn registry() -> Registry {
    let mut registry = Registry::new();
    cinch_numbers::register(&mut registry).unwrap();
    registry
}

fn specimens(name: &str) -> Vec<Vec<u8>> {
    registry().splitters().find(|splitter| splitter.name() == name).unwrap().specimens()
}

/// The parts of `file` that a splitter says anything of.
fn found(file: &[u8]) -> Vec<(Range<usize>, Content)> {
    let mut end = 0;
    let mut parts = Vec::new();
    for span in registry().split(&Source::new(file)).unwrap_or_default() {
        parts.push((end..end + span.len, span.content));
        end += span.len;
    }
    parts.retain(|(_, content)| !matches!(content, Content::Unknown | Content::Nested));
    parts
}

/// The place of each tensor of `file`, and the length of its elements.
fn tensors(file: &[u8]) -> Vec<(Range<usize>, usize)> {
    let tensors = found(file).into_iter().filter(|(_, content)| content.kind().name() == "weights");
    tensors.map(|(range, content)| (range, content.unit().unwrap())).collect()
}

fn grid(plain: NumberFormat, [channels, columns, rows]: [u32; 3]) -> Content {
    Content::Numbers(NumberFormat { channels: channels as u16, columns, rows, ..plain })
}

/// The last `len` bytes of `file`.
fn tail(file: &[u8], len: usize) -> Range<usize> {
    file.len() - len..file.len()
}

#[test]
fn every_splitter_conforms() {
    registry().splitters().for_each(|splitter| conformance::check_splitter(splitter).unwrap());
}

#[test]
fn safetensors_lists_its_tensors_even_if_cut_short() {
    let file = &specimens("safetensors")[0];
    let start = file.len() - 1288;
    assert_eq!(tensors(file), [(start..start + 1280, 4), (tail(file, 8), 2)]);
    assert_eq!(tensors(&file[..start + 100]), [(start..start + 100, 4)]);
}

#[test]
fn gguf_tensors_start_at_its_alignment_and_may_be_blocks() {
    assert_eq!(tensors(&specimens("gguf")[0]), [(256..1536, 4), (1536..1604, 34)]);
}

#[test]
fn pytorch_storages_have_the_types_that_the_pickle_names() {
    for file in specimens("pytorch") {
        let after =
            |name: &[u8]| file.windows(name.len()).position(|part| part == name).unwrap() + name.len();
        let (first, second) = (after(b"m/data/0"), after(b"m/data/1"));
        assert_eq!(tensors(&file), [(first..first + 1280, 4), (second..second + 8, 4)]);
    }
}

#[test]
fn npy_gives_its_shape_in_either_order() {
    let [plain, complex] = &specimens("npy")[..] else { panic!("there are two") };
    assert_eq!(found(plain), [(tail(plain, 1280), grid(NumberFormat::new(Float, 4, Little), [1, 20, 8]))]);
    assert_eq!(found(complex), [(tail(complex, 1280), grid(BIG_FLOATS, [2, 10, 0]))]);
}

#[test]
fn netcdf_has_a_slab_in_each_record_in_every_version() {
    let slab = grid(BIG_FLOATS, [1, 20, 16]);
    for file in specimens("netcdf") {
        let expected = [(512..1792, grid(BIG_FLOATS, [20, 0, 0])), (1800..3080, slab), (3088..4368, slab)];
        assert_eq!(found(&file), expected);
    }
}

#[test]
fn fits_images_are_numbers_and_its_tables_are_records() {
    let expected =
        [(2880..4160, grid(BIG_FLOATS, [20, 0, 0])), (8640..9920, Content::Records { stride: 80 })];
    assert_eq!(found(&specimens("fits")[0]), expected);
}

#[test]
fn dicom_pixels_have_the_shape_of_the_picture_and_not_of_its_icon() {
    for (file, endian) in specimens("dicom").iter().zip([Little, Little, Big]) {
        assert_eq!(
            found(file),
            [(tail(file, 1280), grid(NumberFormat::new(Signed, 2, endian), [1, 20, 32]))]
        );
    }
}

#[test]
fn a_grid_with_no_header_shows_its_type_and_its_rows() {
    let file = &specimens("numbers")[0];
    assert_eq!(found(file), [(0..file.len(), grid(BIG_FLOATS, [1, 90, 0]))]);

    let heights = file[4..].as_chunks().0.iter().map(|&bytes| f32::from_be_bytes(bytes));
    let shorts: Vec<u8> = heights.clone().flat_map(|height| ((height * 40.0) as i16).to_le_bytes()).collect();
    assert_eq!(found(&shorts), [(0..shorts.len(), grid(NumberFormat::new(Signed, 2, Little), [1, 90, 0]))]);

    let pairs = heights.flat_map(|height| [f64::from(height) / 3.0, 1000.0 + f64::from(height) / 7.0]);
    let doubles: Vec<u8> = pairs.flat_map(f64::to_le_bytes).collect();
    assert_eq!(found(&doubles), [(0..doubles.len(), grid(NumberFormat::new(Float, 8, Little), [2, 90, 0]))]);
}

#[test]
fn text_noise_zeros_and_tables_of_offsets_are_not_arrays() {
    let mut rng = Rng::new(1);
    let offsets = (0..20_000u32).flat_map(|row| (row * 100 + rng.below(90) as u32).to_le_bytes()).collect();
    let wide_text = prose(40_000).into_iter().flat_map(|byte| [byte, 0]).collect();
    for file in [prose(80_000), wide_text, Rng::new(1).bytes(80_000), vec![0; 80_000], offsets] {
        assert_eq!(found(&file), []);
    }
}
