//! What damage costs, and what a failed read does not.

use super::*;

fn kind<T>(outcome: Result<T>) -> Option<ErrorKind> {
    outcome.err().map(|error| error.kind())
}

const DAMAGED: Option<ErrorKind> = Some(ErrorKind::Damaged);

#[test]
fn a_member_that_fails_its_checksum_has_no_end_and_costs_no_other() {
    for len in [0, 100, 20 * PIECE_LEN] {
        let files = files(&[100, len, 100]);
        let spoil = |member: zip::Member| match &member.name[..] {
            b"1" => zip::Member { crc32: !member.crc32, ..member },
            _ => member,
        };
        let mut archives =
            Vec::from([0, 8, 93].map(|method| zip_of(&files, |member| spoil(member).packed(method))));
        if len > 0 {
            let mut solid = sevenz_of(&files, sevenz::COPY);
            solid[32 + 150] ^= 1;
            archives.push(solid);
        }
        for archive in archives {
            let opened = Opened::new(archive);
            assert_eq!(kind(opened.read_at("1", len.saturating_sub(1), len.min(1))), DAMAGED);
            assert_eq!(kind(opened.read_at("1", 0, len.min(1))), DAMAGED);
            assert!(opened.read("0").unwrap() == files[0].1 && opened.read("2").unwrap() == files[2].1);
        }
    }
}

#[test]
fn a_stream_that_fails_its_checksum_costs_the_files_in_it() {
    let files = files(&[2 * PIECE_LEN; 3]);
    let tar = tar_of(&files);
    let (front, back) = tar.split_at(3 * PIECE_LEN);
    for compression in COMPRESSIONS {
        let mut archive = [compress(compression, front), compress(compression, back)].concat();
        let last = archive.len() - 3;
        archive[last] ^= 0x10;
        let opened = Opened::new(archive);
        assert!(opened.read("0").unwrap() == files[0].1);
        assert_eq!(kind(opened.read("1")), DAMAGED);
        assert_eq!(opened.job.first_problem().map(|problem| problem.kind()), DAMAGED);
    }
}

#[test]
fn a_tar_that_is_cut_short_serves_the_files_before_the_cut() {
    let files = files(&[5 * PIECE_LEN, 100, 20 * PIECE_LEN]);
    let tar = tar_of(&files);
    for mut archive in
        [gzip(&tar, 9000), compress(Compression::Xz, &tar), compress(Compression::Zstd, &tar), tar]
    {
        archive.truncate(archive.len() / 2);
        let opened = Opened::new(archive);
        assert!(opened.read("0").unwrap() == files[0].1 && opened.read("1").unwrap() == files[1].1);
        assert!(opened.read_at("2", 0, 100).unwrap() == files[2].1[..100]);
        assert_eq!(kind(opened.read("2")), DAMAGED);
        assert_eq!(opened.job.first_problem().map(|problem| problem.kind()), DAMAGED);
    }
}

#[test]
fn a_lone_file_that_is_cut_short_has_no_end() {
    let content = letters(&mut Rng::new(4), 3 * PIECE_LEN);
    let whole = gzip(&content, 9000);
    for len in [10, whole.len() / 2, whole.len() - 1] {
        assert_eq!(kind(Opened::new(whole[..len].to_vec()).read("content")), DAMAGED);
    }
}

#[test]
fn a_lone_file_that_states_too_small_a_size_has_no_end() {
    let mut frame = zstd::bulk::compress(&letters(&mut Rng::new(7), 3 * PIECE_LEN), 1).unwrap();
    // The size follows the magic number and one byte of flags.
    frame[5..9].copy_from_slice(&(2 * PIECE_LEN as u32).to_le_bytes());
    assert_eq!(kind(Opened::new(frame).read("content")), DAMAGED);
}

#[test]
fn a_failed_read_is_not_called_damage_and_is_not_remembered() {
    let files = files(&[5 * PIECE_LEN, 100]);
    let mut archives = in_every_form(&files);
    archives.extend(sevenz::CODERS.map(|coder| sevenz_of(&files, coder)));
    for (form, archive) in archives.into_iter().enumerate() {
        let middle = archive.len() as u64 / 2;
        let opened = Opened::new(archive);
        opened.disk.bad_offset.store(middle, Relaxed);
        assert_eq!(kind(opened.read("0")), Some(ErrorKind::Io(io::ErrorKind::TimedOut)), "form {form}");
        opened.disk.bad_offset.store(u64::MAX, Relaxed);
        assert!(files.iter().all(|(name, content)| opened.read(name).unwrap() == *content), "form {form}");
        assert_eq!(opened.job.first_problem(), None, "form {form}");
    }
}

#[test]
fn a_gzip_file_that_changes_after_it_was_recorded_gives_no_wrong_byte() {
    let content = letters(&mut Rng::new(5), 150 * PIECE_LEN);
    let other = gzip(&content.to_ascii_uppercase(), 9000);
    let opened = Opened::new(gzip(&content, 9000));
    opened.open("content").unwrap();
    for (byte, other) in lock(&opened.disk.bytes).iter_mut().zip(other) {
        *byte = other;
    }
    assert_eq!(kind(opened.read("content")), Some(ErrorKind::Changed));
}
