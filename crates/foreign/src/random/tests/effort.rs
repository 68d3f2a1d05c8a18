//! How much of an archive is read.

use super::*;

/// What a decoder reads at a time.
const BUFFER_LEN: usize = crate::source::BUFFER_LEN;

#[test]
fn a_read_in_a_compressed_tar_does_not_start_from_its_head() {
    let files = files(&[PIECE_LEN; 200]);
    let tar = tar_of(&files);
    for archive in [gzip(&tar, 9000), compress(Compression::Zstd, &tar)] {
        let len = archive.len();
        let opened = Opened::new(archive);
        opened.open("0").unwrap();
        assert_eq!(opened.bytes_read(), len);
        for (name, content) in files.iter().rev() {
            assert!(opened.read(name).unwrap() == *content);
            assert!(opened.bytes_read() <= 2 * BUFFER_LEN);
        }
    }
}

#[test]
fn the_start_of_a_long_member_is_read_without_the_rest() {
    let files = files(&[100 * PIECE_LEN]);
    let zips = [0, 8, 93].map(|method| zip_of(&files, |member| member.packed(method)));
    for archive in zips.into_iter().chain([tar_of(&files), sevenz_of(&files, sevenz::COPY)]) {
        let len = archive.len();
        let opened = Opened::new(archive);
        assert!(opened.read_at("0", 0, 100).unwrap() == files[0].1[..100]);
        assert!(opened.bytes_read() < len / 4);
    }
}

#[test]
fn a_lone_file_that_states_its_size_is_decoded_only_as_far_as_it_is_read() {
    let mut content = letters(&mut Rng::new(6), 10 * PIECE_LEN);
    content.resize(30 * PIECE_LEN, 0);
    let (front, back) = content.split_at(100);
    let frame = |part| zstd::bulk::compress(part, 1).unwrap();
    let skippable = b"\x5A\x2A\x4D\x18\x02\0\0\0hi".to_vec();
    let streams = [
        [compress(Compression::Xz, front), compress(Compression::Xz, back)].concat(),
        [frame(front), skippable, frame(back)].concat(),
    ];
    for stream in streams {
        let opened = Opened::with_limit(stream.clone(), Some(5 * PIECE_LEN as u64));
        assert_eq!(opened.open("content").unwrap().size().unwrap(), content.len() as u64);
        assert!(opened.read_at("content", 0, 1000).unwrap() == content[..1000]);
        assert!(Opened::new(stream).read("content").unwrap() == content);
    }
}

#[test]
fn a_solid_block_is_decoded_once_whatever_the_order() {
    let files = files(&[20_000; 300]);
    let archive = sevenz_of(&files, sevenz::COPY);
    let len = archive.len();
    let opened = Opened::new(archive);
    for number in (0..100).chain((100..300).rev()).chain(0..300) {
        let (name, content) = &files[number];
        assert!(opened.read(name).unwrap() == *content);
    }
    assert!(opened.bytes_read() <= len);
}

#[test]
fn more_long_members_than_there_are_decoders_can_be_read_in_step() {
    const MEMBERS: usize = 4;
    const PIECES: usize = 32;
    let content = Rng::new(3).bytes(PIECES * PIECE_LEN);
    let member = zip::Member::new("", &content).packed(93);
    let named = |number: usize| zip::Member { name: number.to_string().into(), ..member.clone() };
    let archive = zip::archive(&Vec::from_iter((0..MEMBERS).map(named)));
    let len = archive.len();
    let opened = Opened::new(archive);
    for (piece, expected) in content.chunks(PIECE_LEN).enumerate() {
        for number in 0..MEMBERS {
            assert!(opened.read_at(&number.to_string(), piece * PIECE_LEN, PIECE_LEN).unwrap() == expected);
        }
    }
    assert!(opened.bytes_read() < 4 * len);
}

#[test]
fn files_that_are_asked_for_backwards_take_a_few_passes() {
    let files = files(&[10_000; 40]);
    let paths = Vec::from_iter(files.iter().rev().map(|(name, _)| name.clone().into_bytes()));
    for archive in [gzip(&tar_of(&files), 9000), sevenz_of(&files, sevenz::COPY)] {
        let len = archive.len();
        let opened = Opened::new(archive);
        opened.foreign.visit_files(&opened.job, &paths, &mut Discard::new(&opened.job)).unwrap();
        assert_eq!(opened.job.report(0).bytes, 400_000);
        assert!(opened.bytes_read() <= 2 * len);
    }
}
