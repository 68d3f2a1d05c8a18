use cinch_codec::conformance::prose;
use cinch_codec::{Block, Content, Source};

use crate::codecs::{ApngFrame, Ascii, Base85, Bgzf, Deflate, Hex, Png, PngRows, Wrapping, Zlib, pixels};
use crate::specimens::{self, Encoder};

/// The parts of `file` that are more than the bytes between others.
pub fn members(file: &[u8]) -> Vec<(Content, Vec<u8>)> {
    let spans = super::registry().split(&Source::new(file)).unwrap();
    let parts = Block::new(file, &spans).parts().map(|(content, bytes)| (content, bytes.to_vec()));
    parts.filter(|(content, _)| matches!(content, Content::Nested | Content::Packed { .. })).collect()
}

#[test]
fn zip_members_are_found_with_zip64_descriptors_a_prefix_or_no_directory() {
    let text = specimens::text();
    let expected = [(Deflate::packed(None), Encoder::USUAL.deflate(&text)), (Content::Nested, text)];
    for file in specimens::zips() {
        assert_eq!(members(&file), expected);
        assert_eq!(members(&[&file[..], b"a tail"].concat()), expected);
    }
}

#[test]
fn pdf_streams_are_told_apart_by_their_dictionaries() {
    let picture = specimens::picture(2, 8, false);
    let expected = [
        (Zlib::packed(None), specimens::zlib(&specimens::text())),
        (PngRows::packed(pixels(picture.format)), specimens::picture_stream(picture)),
        (Zlib::packed(pixels(picture.format)), specimens::zlib(&specimens::pixels(picture))),
        (Content::Nested, prose(600)),
    ];
    let file = specimens::pdf();
    assert_eq!(members(&file), expected);
    assert_eq!(members(&file[..file.len() - 100]), expected[..3]);
}

#[test]
fn a_pdf_picture_keeps_its_layout_under_ascii85() {
    let deflated = Zlib::packed(pixels(specimens::picture(2, 8, false).format));
    let [(first, _), (second, _)] = members(&specimens::ascii_pdf())[..] else { panic!("not two streams") };
    let Content::Packed { method, payload: Some(payload) } = first else { panic!("no picture") };
    assert_eq!((method, payload.content()), (Ascii::<Base85>::ID, deflated));
    assert_eq!(second, Ascii::<Hex>::packed(None));
}

#[test]
fn an_animation_is_cut_at_its_frames() {
    let [still, frame, end] = specimens::apng::parts();
    let later = (ApngFrame::packed(pixels(specimens::picture(2, 8, false).format)), frame.clone());
    let file = [&still[..], &frame, &frame, &end].concat();
    assert_eq!(members(&file), [(Png::packed(None), still), later.clone(), later]);
}

#[test]
fn a_huge_pdf_picture_is_not_read_to_count_its_channels() {
    const STREAM_LEN: usize = 256 << 20;
    let start = format!(
        "%PDF-1.7\n1 0 obj<</Filter/FlateDecode/Width 9/Height 9/BitsPerComponent 8/Length {STREAM_LEN}>>stream\n"
    );
    let head = [start.as_bytes(), b"\x78\x9C"].concat();
    let end = start.len() + STREAM_LEN;
    let fetch = |range: std::ops::Range<usize>| {
        assert!(range.len() <= Source::HEAD_LEN);
        let known =
            if range.start < end { head.get(range.start..) } else { b"endstream".get(range.start - end..) };
        known.unwrap_or_default().iter().copied().chain(std::iter::repeat(0)).take(range.len()).collect()
    };
    let spans = super::registry().split(&Source::on_demand(end + 9, &fetch)).unwrap();
    assert_eq!((spans[1].len, spans[1].content), (STREAM_LEN, Zlib::packed(None)));
}

#[test]
fn tar_members_are_found_however_their_sizes_are_written() {
    assert_eq!(members(&specimens::tar()), vec![(Content::Nested, prose(600)); 3]);
    assert_eq!(members(&specimens::tar().repeat(2)).len(), 6);
}

#[test]
fn a_tar_member_that_claims_too_much_takes_the_rest() {
    let file = specimens::tar_member(b'0', b"\x80\0\0\0\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF", &prose(512));
    assert_eq!(members(&file), [(Content::Nested, prose(512))]);
}

#[test]
#[cfg(target_pointer_width = "64")]
fn a_huge_tar_is_cut_from_its_headers_alone() {
    const MEMBER_LEN: usize = 5 << 30;
    let header = specimens::tar_member(b'0', format!("{MEMBER_LEN:o}").as_bytes(), b"");
    let fetch = |range: std::ops::Range<usize>| {
        assert!(range.len() <= Source::HEAD_LEN && range.start.is_multiple_of(512 + MEMBER_LEN));
        header[..range.len().min(512)].to_vec()
    };
    let spans = super::registry().split(&Source::on_demand(3 * (512 + MEMBER_LEN), &fetch)).unwrap();
    assert_eq!(spans.iter().map(|span| span.len).collect::<Vec<_>>(), [512, MEMBER_LEN].repeat(3));
}

#[test]
fn a_sparse_tar_members_data_follows_its_map() {
    assert_eq!(members(&specimens::sparse_tar()), [(Content::Nested, prose(600))]);
}

#[test]
fn no_file_is_read_many_times_over() {
    let keywords = [&b"%PDF-1.7"[..], &b"stream".repeat(20_000)].concat();
    // Every entry of the directory points at one header, whose sizes are to be sought in 60 KB of fields.
    let header = specimens::local_header(0, 0, u32::MAX as usize, &[0; 60_000]);
    let directory = [&b"PK\x01\x02"[..], &[0; 42]].concat().repeat(2000);
    let place = [directory.len() as u32, header.len() as u32].map(u32::to_le_bytes).concat();
    let aliases = [&header[..], &directory, b"PK\x05\x06", &[0; 8], &place, &[0; 2]].concat();
    for file in [keywords, aliases] {
        let bytes_read = std::cell::Cell::new(0);
        let fetch = |range: std::ops::Range<usize>| {
            bytes_read.set(bytes_read.get() + range.len());
            file[range].to_vec()
        };
        super::registry().split(&Source::on_demand(file.len(), &fetch));
        assert!(bytes_read.get() < 50 * file.len());
    }
}

#[test]
fn a_long_bgzf_file_is_cut_between_members() {
    let short = specimens::gzips().remove(1);
    let groups = members(&short.repeat((10 << 20) / (2500 + 1500)));
    assert_eq!(groups.len(), 3);
    assert!(
        groups.iter().all(|(content, bytes)| *content == Bgzf::packed(None) && bytes[..16] == short[..16])
    );
}

#[test]
fn text_that_starts_like_a_zlib_header_is_left_alone() {
    let text = [b"x^2 + y^2 = z^2\n", &prose(3000)[..]].concat();
    assert_eq!(super::registry().split(&Source::new(&text)), None);
}
