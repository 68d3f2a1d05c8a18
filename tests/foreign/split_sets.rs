//! Split zips, and files of any format that are cut into numbered parts.

use cinch_foreign::specimens::ar;
use cinch_foreign::specimens::cpio::{Cpio, Form};
use cinch_foreign::specimens::split::{Parts, cut, disks};

use super::*;

const PART_LEN: usize = 1000;
const NAMES: [&str; 6] = ["a", "b", "c", "d", "e", "f"];

/// A little less than a part, so that each file but the first starts in one part and ends in the next.
fn content(name: &str) -> Vec<u8> {
    noise(name.as_bytes()[0].into(), 900)
}

fn members() -> [Member; 6] {
    NAMES.map(|name| Member::new(name, &content(name)))
}

fn whole() -> [Vec<u8>; 3] {
    let contents = NAMES.map(content);
    in_each_format(&Vec::from_iter(NAMES.into_iter().zip(contents.iter().map(Vec::as_slice))))
}

fn laid_out(parts: &Parts) -> Scratch {
    let scratch = Scratch::new();
    for (name, part) in parts {
        scratch.write(name, part);
    }
    scratch
}

#[track_caller]
fn assert_gives(scratch: &Scratch, folder: &str, names: &[&str]) {
    assert_eq!(scratch.names(folder), names);
    names.iter().for_each(|name| assert_eq!(scratch.read(format!("{folder}/{name}")), content(name)));
}

#[test]
fn any_part_opens_the_whole_set() {
    let [zip, tar, sevenz] = whole();
    let sets = [
        disks(&members(), PART_LEN),
        cut("a.zip", &zip, PART_LEN),
        cut("a.7z", &sevenz, PART_LEN),
        cut("a.tar", &tar, 3 * 512),
        cut("a.tar.gz", &compress(Compression::Gzip, &tar), PART_LEN),
        cut("download", &sevenz, PART_LEN),
    ];
    for parts in sets {
        let scratch = laid_out(&parts);
        for (name, _) in [&parts[0], &parts[2], parts.last().unwrap()] {
            scratch.cinch(&format!("extract {name} -C out-{name}")).succeeds();
            assert_gives(&scratch, &format!("out-{name}"), &NAMES);
        }
        let info = scratch.cinch(&format!("info --json {}", parts[1].0)).succeeds().json();
        assert_eq!(info[0]["parts"].as_array().unwrap().len(), parts.len());
    }
}

#[test]
fn a_missing_part_is_named_and_costs_only_the_files_in_it() {
    let [zip, _, _] = whole();
    for parts in [disks(&members(), PART_LEN), cut("a.zip", &zip, PART_LEN)] {
        for (lost, spared) in [(0, &["c", "d", "e", "f"][..]), (2, &["a", "b", "e", "f"]), (5, &NAMES[..5])] {
            let scratch = laid_out(&parts);
            fs::remove_file(scratch.path(&parts[lost].0)).unwrap();
            let run = scratch.cinch(&format!("extract {} -C out", parts[1].0));
            run.exits(1).says(&parts[lost].0).says("missing");
            assert_gives(&scratch, "out", spared);
        }
    }
}

#[test]
fn a_solid_stream_gives_the_files_before_a_missing_part() {
    let [_, tar, sevenz] = whole();
    for parts in [cut("a.7z", &sevenz, PART_LEN), cut("a.tar", &tar, 1600)] {
        let scratch = laid_out(&parts);
        fs::remove_file(scratch.path(&parts[2].0)).unwrap();
        scratch.cinch(&format!("extract {} -C out", parts[0].0)).exits(1).says(&parts[2].0).says("missing");
        assert_gives(&scratch, "out", &["a", "b"]);
    }
}

#[test]
fn a_lost_end_or_start_is_named() {
    let [_, tar, sevenz] = whole();
    for parts in [cut("a.7z", &sevenz, PART_LEN), cut("a.tgz", &compress(Compression::Gzip, &tar), PART_LEN)]
    {
        for (lost, _) in [&parts[0], parts.last().unwrap()] {
            let scratch = laid_out(&parts);
            fs::remove_file(scratch.path(lost)).unwrap();
            assert_ne!(
                scratch.cinch(&format!("test {}", parts[1].0)).says(lost).says("missing").code,
                Some(0)
            );
        }
    }
}

#[test]
fn a_part_that_was_not_copied_whole_is_named() {
    let [zip, _, sevenz] = whole();
    for mut parts in [cut("a.7z", &sevenz, PART_LEN), cut("a.zip", &zip, PART_LEN)] {
        parts[2].1.truncate(PART_LEN / 2);
        let run = laid_out(&parts).cinch(&format!("test {}", parts[0].0));
        assert_ne!(run.says(&format!("{} is shorter", parts[2].0)).code, Some(0));
    }
}

#[test]
fn a_split_zip_that_cat_has_joined_gives_its_files() {
    let joined = Vec::from_iter(disks(&members(), PART_LEN).into_iter().flat_map(|(_, part)| part));
    let scratch = Scratch::new();
    scratch
        .write("b.zip", joined)
        .cinch("extract b.zip -C out")
        .exits(1)
        .says("joined")
        .never_says("missing");
    assert_gives(&scratch, "out", &NAMES);
}

#[test]
fn a_part_of_another_set_is_never_taken_for_good() {
    let mut parts = disks(&members(), PART_LEN);
    parts[2].1 = noise(99, PART_LEN);
    let scratch = laid_out(&parts);
    scratch.cinch("extract a.zip -C out").exits(1).says("c: damaged").says("d: damaged");
    assert_gives(&scratch, "out", &["a", "b", "e", "f"]);
}

#[test]
fn whole_archives_that_are_merely_numbered_stay_apart() {
    let nightly = |name| {
        let [zip, tar, sevenz] = in_each_format(&[(name, b"x")]);
        let cpio = Cpio::new(Form::Newc).file(name, b"x").end();
        [zip, sevenz, compress(Compression::Gzip, &tar), tar, cpio, ar::archive(&[(name, b"x")])]
    };
    for (first, second) in nightly("monday").into_iter().zip(nightly("friday")) {
        let scratch = Scratch::new();
        scratch.write("backup.001", first).write("backup.002", second);
        assert_eq!(scratch.cinch("list backup.001").succeeds().lines(), ["monday"]);
        assert_eq!(scratch.cinch("list backup.002").succeeds().lines(), ["friday"]);
        // The oldest may have been deleted.
        fs::rename(scratch.path("backup.001"), scratch.path("backup.003")).unwrap();
        assert_eq!(scratch.cinch("list backup.003").succeeds().lines(), ["monday"]);
    }
}

#[test]
fn a_tar_that_is_cut_between_members_is_a_set_whose_last_part_is_missed() {
    let tar = Tar::default().file("a", &[0; 1536]).file("b", &[0; 1536]).file("c", b"x").end();
    let scratch = Scratch::new();
    for (part, number) in tar.chunks(2048).zip(1..) {
        scratch.write(format!("a.tar.{number:03}"), part);
    }
    assert_eq!(scratch.cinch("list a.tar.002").succeeds().lines(), ["a", "b", "c"]);
    fs::remove_file(scratch.path("a.tar.003")).unwrap();
    scratch.cinch("extract a.tar.001 -C out").exits(1).says("cut short");
}

#[test]
#[cfg(target_os = "linux")]
fn more_parts_than_descriptors_are_read() {
    let scratch = laid_out(&disks(&members(), 40));
    scratch.shell("ulimit -n 40; cinch extract a.z101 -C out").succeeds();
    assert_gives(&scratch, "out", &NAMES);
}

#[test]
fn parts_may_be_numbered_from_zero() {
    let [_, _, sevenz] = whole();
    let scratch = Scratch::new();
    scratch.write("a.7z.000", &sevenz[..3000]).write("a.7z.001", &sevenz[3000..]);
    scratch.cinch("extract a.7z.001 -C out").succeeds();
    assert_gives(&scratch, "out", &NAMES);
}
