//! Archives in numbered parts.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;

use cinch::codec::conformance::prose;
use rustix::process::Signal;

use crate::common::{Scratch, noise};
use crate::encryption::{IDENTITY, RECIPIENT};
use crate::machine::interrupt;

const FILES: u64 = 40;
const FILE_LEN: usize = 10_000;
const CREATE: &str = "create --level fast --no-solid --volume-size 50K";

/// A folder `in` of files that do not compress, which make eight parts.
fn tree() -> Scratch {
    let s = Scratch::new();
    for n in 0..FILES {
        s.write(format!("in/{n:02}"), noise(n, FILE_LEN));
    }
    s.write("key", IDENTITY);
    s
}

fn set(flags: &str) -> Scratch {
    let s = tree();
    s.cinch(&format!("{CREATE} a.cinch in {flags}")).succeeds();
    s
}

/// The content of each file whose name starts with `name`, by the rest of its name.
fn parts(s: &Scratch, name: &str) -> BTreeMap<String, Vec<u8>> {
    let names = s.names(".");
    names.iter().filter_map(|file| Some((file.strip_prefix(name)?.to_owned(), s.read(file)))).collect()
}

fn restore(s: &Scratch, name: &str, saved: &BTreeMap<String, Vec<u8>>) {
    s.shell(&format!("rm -rf {name}*")).succeeds();
    saved.iter().for_each(|(suffix, bytes)| _ = s.write(format!("{name}{suffix}"), bytes));
}

/// How many files came out into `out`, all of them right. It is then removed.
fn count_extracted(s: &Scratch) -> u64 {
    let names = s.names("out/in");
    assert!(names.iter().all(|name| s.read(format!("out/in/{name}")) == s.read(format!("in/{name}"))));
    fs::remove_dir_all(s.path("out")).unwrap();
    names.len() as u64
}

#[test]
fn no_part_is_larger_than_the_size_and_every_name_opens_the_set() {
    let s = set("");
    let sizes: Vec<_> = parts(&s, "a.cinch").values().map(Vec::len).collect();
    assert!(sizes.len() == 8 && sizes[..7] == [50 << 10; 7] && sizes[7] <= 50 << 10, "{sizes:?}");
    s.shell("ln -s a.cinch.003 link; cat a.cinch.* >joined").succeeds();
    for name in ["a.cinch", "a.cinch.001", "a.cinch.004", "a.cinch.008", "link", "joined"] {
        s.cinch(&format!("extract {name} -C out")).succeeds();
        assert_eq!(count_extracted(&s), FILES);
    }
    s.shell("cat a.cinch.* | cinch test -").succeeds();
    let info = &s.cinch("info --json a.cinch").json()[0];
    assert_eq!((&info["volume_size"], &info["parts"][7]["name"]), (&51_200.into(), &"a.cinch.008".into()));
    assert!(s.cinch("info a.cinch").text().contains("a.cinch.005"));
}

#[test]
fn the_parts_hold_the_bytes_of_a_lone_archive_whatever_the_threads() {
    let s = set("--threads 1");
    s.shell(&format!("cinch {CREATE} b.cinch.001 in; cinch create --level fast --no-solid c.cinch in"))
        .succeeds();
    assert!(parts(&s, "a.cinch") == parts(&s, "b.cinch"));
    let content: Vec<_> =
        parts(&s, "a.cinch").values().map(|part| part[..part.len() - 109].to_vec()).collect();
    assert!(content.concat() == s.read("c.cinch"));
}

#[test]
fn over_a_thousand_parts_take_few_descriptors() {
    let s = Scratch::new();
    s.write("in/file", noise(1, 1_000_000));
    s.shell(
        "ulimit -n 32; cinch create --level fast --recovery 2 --volume-size 1K a.cinch in; rm a.cinch.1000
         cinch repair a.cinch.1001 -o b.cinch; cinch add b.cinch in; cinch extract b.cinch -C out",
    )
    .succeeds();
    assert_eq!(count_extracted(&s), 1);
}

#[test]
fn what_cannot_be_cut_is_refused_and_nothing_is_written() {
    let s = tree();
    for (args, cause) in [
        ("create --volume-size 0 a.cinch in", "makes no sense"),
        ("create --volume-size 700 a.cinch in", "with its unit"),
        ("create --volume-size 99999999P a.cinch in", "makes no sense"),
        ("create --volume-size lots a.cinch in", "expected a size"),
        ("create --volume-size 1M a.zip in", "volumes are for cinch archives"),
        ("create --volume-size 1M - in", "a stream cannot be cut"),
    ] {
        assert!(s.cinch(args).exits(2).says(cause).stdout.is_empty());
    }
    s.cinch("create --dry-run --volume-size 1M a.cinch in").succeeds();
    assert_eq!(s.names("."), ["in", "key"]);
}

#[test]
fn a_set_is_replaced_only_when_asked_and_then_wholly() {
    let s = set("");
    let old = parts(&s, "a.cinch");
    s.cinch("create --volume-size 1M a.cinch in").exits(2).says("a.cinch.001: already exists");
    s.cinch("create a.cinch in").exits(2).says("--overwrite");
    s.shell("ulimit -f 150; cinch create --overwrite --volume-size 200K a.cinch in")
        .exits(2)
        .says("too large");
    assert!(parts(&s, "a.cinch") == old && s.names(".").len() == 10);

    s.write("a.cinch.2026", "notes").cinch("create --overwrite --volume-size 300K a.cinch in").succeeds();
    assert_eq!(s.names("."), ["a.cinch.001", "a.cinch.002", "a.cinch.2026", "in", "key"]);
    s.shell("cinch test a.cinch; cinch create --overwrite a.cinch in").succeeds();
    assert_eq!(s.names("."), ["a.cinch", "a.cinch.2026", "in", "key"]);
    s.cinch("create --volume-size 1M a.cinch in").exits(2).says("already exists");
    s.shell("cinch create --overwrite --volume-size 1M a.cinch in; cinch test a.cinch").succeeds();
    assert_eq!(s.names("."), ["a.cinch.001", "a.cinch.2026", "in", "key"]);
}

#[test]
fn numbered_files_that_are_no_parts_are_left_alone() {
    let s = tree();
    s.write("b.cinch.003", "mine")
        .cinch(&format!("{CREATE} b.cinch in"))
        .exits(2)
        .says("b.cinch.003: already");
    s.shell(
        "cinch create a.cinch.001 in/00; cinch create a.cinch.002 in/01; cinch create a.cinch in/02
         cinch create --overwrite a.cinch in/03; cinch add a.cinch.002 in/04",
    )
    .succeeds();
    let listed = ["a.cinch.001", "a.cinch.002", "a.cinch"].map(|name| s.listed(name));
    assert_eq!(listed, ["in/00", "in/01 in/04", "in/03"]);
    assert!(parts(&s, "b.cinch").into_values().eq([b"mine"]));
}

#[test]
fn a_job_that_is_stopped_leaves_the_set_as_it_was() {
    let s = set("");
    s.write("slow", prose(24 << 20));
    let (old, names) = (parts(&s, "a.cinch"), s.names("."));
    let is_staging = || s.names(".").iter().any(|name| s.path(name).is_dir() && name.ends_with(".part"));
    for job in ["create --overwrite --volume-size 2K", "add"] {
        let args = format!("{job} --level max a.cinch in slow");
        interrupt(&s, &args, Signal::INT, is_staging).exits(2).says("interrupted");
        assert!(parts(&s, "a.cinch") == old && s.names(".") == names);
    }
    interrupt(&s, "add --level max a.cinch in slow", Signal::KILL, || {
        is_staging() && {
            s.cinch("test a.cinch").succeeds();
            s.cinch("add a.cinch.002 key").exits(2).says("another process is writing it");
            s.cinch("create --overwrite a.cinch key").exits(2).says("another process is writing it");
            true
        }
    });
    s.shell("cinch test a.cinch; cinch add a.cinch key; cinch test a.cinch").succeeds();
    assert_eq!(s.names(".").len(), names.len() + 1);
}

#[test]
fn a_replacement_that_was_killed_while_its_parts_moved_in_is_whole() {
    let s = set("");
    s.shell("mkdir new; cinch create --volume-size 10K new/a.cinch in/00 in/01 in/02").succeeds();
    let (old, count) = (parts(&s, "a.cinch"), s.names("new").len());
    for moved in 0..=count {
        restore(&s, "a.cinch", &old);
        s.shell("cp -r new a.cinch.incoming; touch a.cinch.00{1..8} a.cinch.incoming/a.cinch.00{1..8}")
            .succeeds();
        for name in &s.names("new")[..moved] {
            fs::rename(s.path(format!("a.cinch.incoming/{name}")), s.path(name)).unwrap();
        }
        for name in ["a.cinch", "a.cinch.001", "a.cinch.003"] {
            assert_eq!(s.listed(name), "in/00 in/01 in/02");
        }
        s.shell("cinch test a.cinch; cinch add a.cinch key; cinch test a.cinch").succeeds();
        assert_eq!(parts(&s, "a.cinch").len(), count + 1);
    }
}

#[test]
fn parts_are_as_private_as_a_lone_archive_and_stay_out_of_their_own_tree() {
    let s = Scratch::new();
    let modes = || {
        s.names(".")
            .iter()
            .filter(|it| it.starts_with("a."))
            .map(|it| s.status(it).mode() & 0o777)
            .collect::<Vec<_>>()
    };
    s.write("open", noise(1, 3000));
    s.shell("chmod 755 .; chmod 644 open; umask 022; cinch create --volume-size 2K a.cinch .; cinch add a.cinch .").succeeds();
    assert_eq!(modes(), [0o644; 3]);
    s.shell("echo >secret; chmod 600 secret; cinch add a.cinch . *; cinch diff a.cinch")
        .succeeds()
        .says("now 600");
    assert_eq!((modes(), s.listed("a.cinch")), (vec![0o600; 4], "open secret".into()));
    s.shell("chmod 644 a.*; cinch create --overwrite --volume-size 2K a.cinch .").succeeds();
    assert_eq!((modes(), s.listed("a.cinch")), (vec![0o600; 2], "open secret".into()));
    s.shell("cinch convert --volume-size 1M a.cinch a.copy; cinch repair a.cinch -o a.mended").succeeds();
    assert_eq!(modes(), [0o600; 5]);
}

#[test]
fn a_missing_part_is_named_and_the_files_in_the_others_come_out() {
    for flags in [String::new(), format!("--recipient {RECIPIENT}")] {
        let s = set(&flags);
        let whole = parts(&s, "a.cinch");
        let last = whole.len() as u64;
        for lost in [&[1][..], &[4], &[last], &[2, 3, 6]] {
            restore(&s, "a.cinch", &whole);
            lost.iter().for_each(|n| fs::remove_file(s.path(format!("a.cinch.00{n}"))).unwrap());
            for args in ["extract a.cinch -C out", "test a.cinch.005", "list a.cinch.001"] {
                let run = s.cinch(&format!("{args} --identity key")).exits(1);
                lost.iter().fold(run, |run, n| run.says(&format!("a.cinch.00{n}: this part is missing")));
            }
            assert!(count_extracted(&s) >= FILES - 7 * lost.len() as u64);
            s.cinch("add a.cinch in --identity key").exits(2).says("a damaged archive is not changed");
            s.cinch("compact a.cinch --identity key").exits(2).says("is missing");
        }
    }
}

#[test]
fn a_part_that_is_short_misnamed_or_of_another_set_is_named() {
    let s = set("");
    let whole = parts(&s, "a.cinch");
    // One set differs from its start, and one only from its third part on.
    s.shell(&format!("cp -a in original; cinch {CREATE} other.cinch key in --name other")).succeeds();
    s.write("in/12", noise(99, FILE_LEN)).cinch(&format!("{CREATE} alike.cinch in")).succeeds();
    s.shell("rm -r in; mv original in").succeeds();
    for (harm, said, least) in [
        ("truncate -s 30000 a.cinch.003", "a.cinch.003: this part is cut short", 36),
        ("truncate -s 0 a.cinch.001", "a.cinch.001: this part is cut short", 33),
        ("truncate -s -1 a.cinch.008", "a.cinch.008: this part is cut short", 40),
        (
            "mv a.cinch.002 x; mv a.cinch.005 a.cinch.002; mv x a.cinch.005",
            "wrong name: it is 'a.cinch.002'",
            40,
        ),
        ("cp other.cinch.001 a.cinch.001", "a.cinch.001: this is a part of another set", 33),
        ("cp other.cinch.008 a.cinch.008", "a.cinch.008: this is a part of another set", 33),
        ("cp alike.cinch.003 a.cinch.003", "a.cinch.003: this is a part of another set", 33),
        ("cp alike.cinch.005 a.cinch.005", "a.cinch.005: this is a part of another set", 33),
        ("cp other.cinch.008 a.cinch.009", "a.cinch.009: this is a part of another set", 40),
    ] {
        restore(&s, "a.cinch", &whole);
        s.shell(&format!("{harm}; cinch extract a.cinch -C out")).exits(1).says(said);
        assert!(count_extracted(&s) >= least, "{harm}");
    }
}

#[test]
fn a_later_snapshot_that_lacks_a_part_is_not_passed_over_in_silence() {
    let s = set("");
    s.write("more", noise(77, 80_000)).shell("cinch add a.cinch more; cinch remove a.cinch in/00").succeeds();
    let whole = parts(&s, "a.cinch");
    for (harm, said) in [
        ("rm a.cinch.009", "a.cinch.009: this part is missing"),
        ("rm a.cinch.010 a.cinch.011", "a.cinch.010: this part is missing"),
        ("rm a.cinch.009 a.cinch.010", "a.cinch.010: this part is missing"),
        ("truncate -s 20 a.cinch.011", "a.cinch.011: this part is cut short"),
        ("head -c 500 /dev/zero >a.cinch.011", "a.cinch.011: this part is cut short"),
    ] {
        restore(&s, "a.cinch", &whole);
        s.shell(&format!("{harm}; cinch list a.cinch")).exits(1).says(said);
    }
    s.shell("rm a.cinch.011; cinch list a.cinch.011").exits(2).says("a.cinch.011: cannot open");
}

#[test]
fn enough_parity_rebuilds_any_one_part_byte_for_byte_and_with_no_key() {
    let s = tree();
    let create = format!("{CREATE} --recipient {RECIPIENT} --overwrite a.cinch in --recovery");
    let warned = s.cinch(&format!("{create} 5")).succeeds().says("too little to rebuild a lost part");
    let advice = warned.stderr.split("that takes ").nth(1).unwrap().split('%').next().unwrap();
    assert!((13..=14).contains(&advice.parse::<u32>().unwrap()));
    s.shell("rm a.cinch.002; cinch repair a.cinch -o saved.cinch --identity key")
        .exits(1)
        .says("a.cinch.002");
    s.cinch("test saved.cinch.001 --identity key").succeeds();

    s.cinch(&format!("{create} {advice}")).succeeds().never_says("too little");
    let whole = parts(&s, "a.cinch");
    for lost in whole.keys() {
        restore(&s, "a.cinch", &whole);
        fs::remove_file(s.path(format!("a.cinch{lost}"))).unwrap();
        s.cinch("extract a.cinch -C out --identity key").exits(1).says(&format!("a.cinch{lost}: this part"));
        assert_eq!(count_extracted(&s), FILES);
        s.cinch("test a.cinch --identity key").exits(1).says("can be repaired");
        s.cinch("repair a.cinch -o a.cinch --overwrite").exits(2).says("a name of its own");
        s.cinch("repair a.cinch -o b.cinch --overwrite").succeeds();
        assert!(parts(&s, "b.cinch") == whole, "{lost}");
    }
}

#[test]
fn a_part_that_is_larger_than_a_groups_parity_is_rebuilt_within_little_memory() {
    let s = Scratch::new();
    s.write("in/file", noise(1, 40 << 20));
    s.cinch("create --method store --level fast --recovery 100 --volume-size 32M a.cinch in")
        .succeeds()
        .never_says("too little");
    // The second has the end of the content and most of the parity.
    for lost in ["001", "002"] {
        s.shell(&format!("mv a.cinch.{lost} lost; cinch extract --memory 64M a.cinch -C out")).exits(1);
        assert_eq!(count_extracted(&s), 1);
        s.shell(&format!(
            "cinch repair a.cinch -o b.cinch; cmp lost b.cinch.{lost}; mv lost a.cinch.{lost}; rm b.*"
        ))
        .succeeds();
    }
}

#[test]
fn add_and_remove_append_parts_and_rewrite_none() {
    let s = set("--recovery 40");
    let before = parts(&s, "a.cinch");
    let stamp = || (s.status("a.cinch.001").ino(), s.status("a.cinch.001").modified().unwrap());
    let first_stamp = stamp();
    s.write("in/new", noise(77, 300_000)).cinch("add a.cinch.003 in").succeeds().says("1 added, 0 changed");
    s.cinch("remove a.cinch in/00").succeeds().says("no larger than one part");
    s.cinch("add a.cinch in --volume-size 1M").exits(2).says("keeps its volume size");
    let after = parts(&s, "a.cinch");
    assert!(before.iter().all(|(suffix, bytes)| after[suffix] == *bytes) && stamp() == first_stamp);
    assert!(after.len() > before.len() + 8 && after.values().all(|part| part.len() <= 50 << 10));
    s.shell("cinch test a.cinch; cinch extract a.cinch --snapshot 2 -C out").succeeds();
    assert_eq!(count_extracted(&s), FILES + 1);

    s.shell("rm a.cinch.002 a.cinch.015; cinch repair a.cinch -o b.cinch").succeeds();
    assert!(parts(&s, "b.cinch") == after);
}

#[test]
fn add_to_a_set_keeps_one_cache_stores_deltas_and_heals() {
    let s = Scratch::new();
    let mut content = noise(1, 400_000);
    let add = "add --create --volume-size 100K a.cinch in";
    s.write("in/file", &content).cinch(add).succeeds();
    content.iter_mut().step_by(9000).for_each(|byte| *byte ^= 1);
    s.write("in/file", &content).cinch("add a.cinch.002 in").succeeds();
    assert!(parts(&s, "a.cinch").len() == 5 && s.size("a.cinch.005") < 5000);
    assert_eq!(s.names(s.cache_folder()).len(), 2);

    let mut part = s.read("a.cinch.002");
    part[500] ^= 1;
    s.write("a.cinch.002", part).cinch(&format!("{add} --verify")).exits(1);
    assert!(s.cinch("cat a.cinch in/file").stdout == content);
}

#[test]
fn compact_and_convert_make_sets_and_leave_no_old_part() {
    let s = set("");
    s.shell("rm in/[123]*; cinch add a.cinch in; cinch compact a.cinch.009 --keep-last 1")
        .succeeds()
        .says("Compacted 409 kB");
    assert_eq!(s.names("."), ["a.cinch.001", "a.cinch.002", "in", "key"]);
    s.shell(
        "cinch convert a.cinch b.zip; cinch convert --volume-size 8K b.zip b.cinch
         cinch convert --volume-size 1M --overwrite b.cinch b.cinch; cinch extract b.cinch -C out",
    )
    .succeeds();
    assert_eq!((count_extracted(&s), parts(&s, "b.cinch").len()), (10, 1));
}

#[test]
fn the_commands_in_the_manual_work_as_written() {
    let s = Scratch::new();
    s.write("films/feature", noise(1, 500_000)).write("films/trailer", "soon");
    let blocks = include_str!("../../docs/volumes.md").split("```sh\n").skip(1);
    let commands: String = blocks.filter_map(|block| block.split("```").next()).collect();
    s.shell(&commands).succeeds();
    s.assert_same("films", "restored/films");
    assert_eq!(s.listed("films.cinch"), "films films/feature");
}
