//! Where the splitters find pixels.

use cinch_codec::Content::{self, Pixels, Unknown};
use cinch_codec::{
    Endian, Kind, Layout, Level, MethodId, NumberFormat, NumberType, OwnedBlock, PixelFormat, Source, Workers,
};

use crate::{format, palette, registry, tiff};

fn split(file: &[u8]) -> Option<Vec<(usize, Content)>> {
    Some(registry().split(&Source::new(file))?.iter().map(|span| (span.len, span.content)).collect())
}

fn specimens(name: &str) -> Vec<Vec<u8>> {
    registry().splitters().find(|splitter| splitter.name() == name).unwrap().specimens()
}

fn big_endian(format: PixelFormat) -> Content {
    Pixels(PixelFormat { endian: Endian::Big, ..format })
}

#[test]
fn bmp_rows_are_padded_to_four_bytes_and_a_grey_ramp_is_no_palette() {
    let files = specimens("bmp");
    assert_eq!(split(&files[0]).unwrap(), [(54, Unknown), (48, Pixels(format(5, 16, 3, 8)))]);
    assert_eq!(split(&files[1]).unwrap(), [(62, Unknown), (16, palette(9, 4, 1))]);
    assert_eq!(split(&files[2]).unwrap(), [(1078, Unknown), (16, Pixels(format(6, 8, 1, 8)))]);
}

#[test]
fn only_the_whole_rows_that_a_bmp_has_are_pixels() {
    let (file, rgb) = (specimens("bmp").remove(0), Pixels(format(5, 16, 3, 8)));
    assert_eq!(split(&file[..100]).unwrap(), [(54, Unknown), (32, rgb), (14, Unknown)]);
    assert_eq!(split(&[&file[..], &[7; 40]].concat()).unwrap(), [(54, Unknown), (48, rgb), (40, Unknown)]);
    let with_field = |at: usize, value: u32| [&file[..at], &value.to_le_bytes(), &file[at + 4..]].concat();
    assert_eq!(split(&with_field(22, 1 << 31)).unwrap(), [(54, Unknown), (48, rgb)]);
    for (offset_width_or_compression, lie) in [(10, 5000), (10, 3), (18, u32::MAX), (18, 0), (30, 1)] {
        assert_eq!(split(&with_field(offset_width_or_compression, lie)), None);
    }
}

#[test]
fn each_picture_of_a_pnm_is_found() {
    let files = specimens("pnm");
    assert_eq!(split(&files[0]).unwrap(), [(8, Unknown), (6, Pixels(format(10, 2, 1, 1)))]);
    assert_eq!(
        split(&files[1]).unwrap(),
        [
            (25, Unknown),
            (16, big_endian(format(4, 8, 1, 16))),
            (11, Unknown),
            (18, big_endian(format(3, 9, 3, 8)))
        ]
    );
    assert_eq!(split(&files[2]).unwrap()[1], (24, big_endian(format(3, 12, 4, 8))));
}

#[test]
fn pnm_pixels_may_look_like_spaces_and_its_numbers_may_lie() {
    let grey = big_endian(format(2, 2, 1, 8));
    assert_eq!(split(b"P5 2 1 255\n \ntail").unwrap(), [(11, Unknown), (2, grey), (4, Unknown)]);
    assert_eq!(split(b"P5 2 9 255\nabc").unwrap(), [(11, Unknown), (2, grey), (1, Unknown)]);
    for file in ["P5 2 1", "P5 0 1 255\nab", "P5 2 1 65536\nabcd", "P6 4294967295 1 255\nabc", "P5 is a name"]
    {
        assert_eq!(split(file.as_bytes()), None, "{file}");
    }
}

#[test]
fn the_strips_and_tiles_of_each_tiff_page_are_joined() {
    let pixels = |file| Vec::from_iter(split(file).unwrap().into_iter().filter(|span| span.1 != Unknown));
    let files = specimens("tiff");
    assert_eq!(pixels(&files[0]), [(240, Pixels(format(16, 48, 3, 8))); 2]);
    assert_eq!(pixels(&files[1]), [(256, big_endian(format(16, 8, 1, 4)))]);
}

#[test]
fn the_planes_of_a_tiff_are_grey_pictures() {
    let planes = [vec![1; 8], vec![2; 8], vec![3; 8]];
    let file = tiff(&[(256, 4), (257, 2), (258, 8), (277, 3), (284, 2)], &planes);
    let grey = Pixels(format(4, 4, 1, 8));
    assert_eq!(split(&file).unwrap(), [(122, Unknown), (24, grey)]);
    assert_eq!(split(&file[..140]).unwrap(), [(122, Unknown), (16, grey), (2, Unknown)]);
    assert_eq!(split(&[&file[..], b"tail"].concat()).unwrap(), [(122, Unknown), (24, grey), (4, Unknown)]);
}

#[test]
fn deflated_tiff_strips_are_packed_pixels() {
    let file = tiff(&[(256, 4), (257, 2), (258, 8), (259, 8), (278, 1)], &[vec![0; 9], vec![0; 11]]);
    let packed =
        Content::Packed { method: MethodId(97), payload: Some(Layout::Pixels(format(4, 4, 1, 8)).into()) };
    assert_eq!(split(&file).unwrap(), [(114, Unknown), (9, packed), (11, packed)]);
}

#[test]
fn floats_and_wide_integers_in_a_tiff_are_numbers() {
    let strips = [vec![1; 24], vec![2; 24]];
    for (sample_format, number_type) in
        [(1, NumberType::Unsigned), (2, NumberType::Signed), (3, NumberType::Float)]
    {
        let fields = [(256, 3), (257, 2), (258, 32), (277, 2), (278, 1), (339, sample_format)];
        let format =
            NumberFormat { channels: 2, columns: 3, ..NumberFormat::new(number_type, 4, Endian::Little) };
        assert_eq!(split(&tiff(&fields, &strips)).unwrap()[1], (48, Content::Numbers(format)));
    }
}

#[test]
fn a_deflated_strips_predictor_is_undone() {
    // Two floats, 1.0 and 2.5, under each predictor.
    let predicted = [(2, [0, 0, 0x80, 0x3F, 0, 0, 0xA0, 0]), (3, [0x3F, 1, 0x40, 0xA0, 0xE0, 0, 0, 0])];
    for (predictor, row) in predicted {
        let fields = [(256, 2), (257, 2), (258, 32), (259, 8), (278, 1), (317, predictor), (339, 3)];
        let spans = split(&tiff(&fields, &[vec![0; 9], vec![0; 9]])).unwrap();
        let Content::Packed { payload: Some(payload), .. } = spans[1].1 else { panic!("not packed") };
        let block = OwnedBlock::new(row.to_vec(), payload.content());
        let method = payload.inner.unwrap();
        let encoded =
            crate::registry().expand(method, block.as_block(), Level::Default, &Workers::default()).unwrap();
        assert_eq!(encoded.block().data(), [1.0, 2.5].map(f32::to_le_bytes).as_flattened());
        assert!(encoded.block().holds(Kind::Numbers));
    }
}

#[test]
fn a_tiff_that_lies_or_loops_does_no_harm() {
    let strips = [vec![1; 4], vec![2; 4]];
    for [width, height, depth] in [[u32::MAX, 2, 16], [0, 2, 8], [4, 0, 8], [4, 2, 7]] {
        assert_eq!(split(&tiff(&[(256, width), (257, height), (258, depth)], &strips)), None);
    }
    let mut looped = tiff(&[(256, 4), (257, 2), (258, 8), (278, 1)], &strips);
    looped[8 + 2 + 12 * 6] = 8;
    assert_eq!(split(&looped).unwrap(), [(102, Unknown), (8, Pixels(format(4, 4, 1, 8)))]);
}
