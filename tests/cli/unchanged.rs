//! `add` opens only the files that have changed, and misses none that has.

use std::collections::BTreeSet;
use std::mem::MaybeUninit;

use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};
use rustix::fs::{XattrFlags, getxattr, setxattr};

use crate::common::{Scratch, noise};
use crate::encryption::{IDENTITY, RECIPIENT};

/// The files in the folder `in` that cinch opens when it is run with `args`, as the kernel tells.
#[track_caller]
fn opened_by(s: &Scratch, args: &str) -> String {
    let watcher = inotify::init(CreateFlags::NONBLOCK | CreateFlags::CLOEXEC).unwrap();
    inotify::add_watch(&watcher, s.path("in"), WatchFlags::OPEN).unwrap();
    s.cinch(args).succeeds();
    let mut buffer = [MaybeUninit::uninit(); 4096];
    let mut events = inotify::Reader::new(&watcher, &mut buffer);
    let mut names = BTreeSet::new();
    while let Ok(event) = events.next() {
        if !event.events().contains(ReadFlags::ISDIR) {
            names.extend(event.file_name().map(|name| name.to_string_lossy().into_owned()));
        }
    }
    Vec::from_iter(names).join(" ")
}

fn archived(flags: &str) -> Scratch {
    let s = Scratch::new();
    s.write("in/a", "one").write("in/b", "two").write("in/empty", "").write("in/large", noise(1, 5 << 20));
    s.write("key", IDENTITY).cinch(&format!("create --level fast {flags} a.cinch in")).succeeds();
    s
}

fn caches(s: &Scratch) -> Vec<std::path::PathBuf> {
    let names = s.names(s.cache_folder()).into_iter().filter(|name| name != "CACHEDIR.TAG");
    names.map(|name| s.cache_folder().join(name)).collect()
}

#[test]
fn only_what_has_changed_is_opened_from_the_first_add_on() {
    let s = archived("");
    assert_eq!(opened_by(&s, "add a.cinch in"), "");
    s.write("in/b", "TWO")
        .write("in/new", "of a new size")
        .shell("ln in/a in/link; truncate -s 9M in/sparse")
        .succeeds();
    assert_eq!(opened_by(&s, "add a.cinch in"), "a b new sparse");
    assert_eq!(opened_by(&s, "add a.cinch in/b"), "");
    s.shell("cinch remove a.cinch in/new; cinch compact a.cinch --keep-last 1 --recompress").succeeds();
    assert_eq!(opened_by(&s, "add a.cinch in"), "new");
    assert_eq!(opened_by(&s, "add a.cinch in --verify"), "a b empty large new sparse");
    s.cinch("extract a.cinch -C out").succeeds();
    s.assert_same("in", "out/in");
}

#[test]
fn two_folders_that_swap_names_are_seen() {
    let s = Scratch::new();
    s.write("in/x/f", "xxx").write("in/y/f", "yyy");
    s.shell("touch -d @9 in/*/f; cinch create a.cinch in; cd in; mv x t; mv y x; mv t y").succeeds();
    s.cinch("add a.cinch in").succeeds().says("2 changed");
    assert_eq!(s.cinch("cat a.cinch in/x/f in/y/f").text(), "yyyxxx");
}

#[test]
fn a_write_that_keeps_size_and_time_is_seen_however_soon_it_comes() {
    let s = Scratch::new();
    let archiver = cinch::archiver().threads(1).cache_folder(s.cache_folder());
    let mut options = cinch::CreateOptions::default();
    options.base = Some(s.path("."));
    options.level = Some(cinch::Level::Fast);
    options.create_if_missing = true;
    for round in 0..10u8 {
        s.write("f", [round]);
        std::fs::File::open(s.path("f")).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
        archiver.add(s.path("a.cinch"), &["f"], &options).unwrap().complete().unwrap();
        assert_eq!(archiver.open(s.path("a.cinch")).unwrap().read("f").unwrap(), [round]);
    }
}

#[test]
fn extended_attributes_stay_with_a_file_that_is_not_opened_and_follow_a_change() {
    let s = archived("");
    for value in [b"first", b"later"] {
        setxattr(s.path("in/a"), "user.note", value, XattrFlags::empty()).unwrap();
        assert_eq!(opened_by(&s, "add a.cinch in"), "a");
        assert_eq!(opened_by(&s, "add a.cinch in"), "");
        s.cinch("extract a.cinch --overwrite -C out").succeeds();
        let mut restored = [0; 5];
        getxattr(s.path("out/in/a"), "user.note", &mut restored).unwrap();
        assert_eq!(&restored, value);
    }
}

#[test]
fn a_cache_that_is_ahead_of_its_archive_hides_no_change() {
    let s = archived("");
    s.shell("cp a.cinch older; printf ONE >in/a; cinch add a.cinch in; mv older a.cinch").succeeds();
    assert_eq!(opened_by(&s, "add a.cinch in"), "a");
    assert_eq!(s.cinch("cat a.cinch in/a").text(), "ONE");
}

#[test]
fn a_cache_that_is_lost_or_damaged_or_has_no_place_costs_only_time() {
    let s = archived("");
    let cache = caches(&s).remove(0);
    let sound = s.read(&cache);
    let mut flipped = sound.clone();
    flipped[sound.len() / 2] ^= 1;
    for bytes in [flipped, sound[..sound.len() - 1].to_vec(), vec![0xFF; 100], Vec::new()] {
        assert_eq!(opened_by(s.write(&cache, bytes), "add a.cinch in"), "a b empty large");
        assert_eq!(opened_by(&s, "add a.cinch in"), "");
    }
    for place in ["XDG_CACHE_HOME=$PWD/key", "XDG_CACHE_HOME= HOME=$PWD/nowhere"] {
        s.shell(&format!("echo more >>in/a; {place} cinch add a.cinch in")).succeeds().says("1 changed");
    }
    assert_eq!(s.names("."), ["a.cinch", "in", "key"]);
}

#[test]
fn the_cache_is_private_and_names_no_file() {
    use std::os::unix::fs::MetadataExt;
    let s = archived(&format!("--recipient {RECIPIENT}"));
    assert_eq!(opened_by(&s, "add a.cinch in --identity key"), "");
    let cache = caches(&s).remove(0);
    assert!(s.status(&cache).mode() & 0o777 == 0o600 && s.status(s.cache_folder()).mode() & 0o777 == 0o700);
    assert!(!s.read(cache).windows(5).any(|window| window == b"large"));
}

#[test]
fn a_backup_of_the_home_that_holds_the_cache_is_reproducible_and_steady() {
    let s = Scratch::new();
    let home = "export HOME=$PWD/home XDG_CACHE_HOME=";
    s.write("home/f", "x");
    s.shell(&format!("{home}; cinch create a.cinch home; cinch create b.cinch home; cmp a.cinch b.cinch"))
        .succeeds();
    s.shell(&format!("{home}; cinch add a.cinch home; cinch diff a.cinch"))
        .succeeds()
        .says("0 added, 0 changed");
    assert_eq!(s.listed("a.cinch"), "home home/.cache home/f");
}

#[test]
fn caches_do_not_pile_up_as_archives_come_and_go() {
    let s = archived("");
    let (folder, used) = (s.cache_folder(), caches(&s).remove(0));
    let clutter =
        "for n in {1..150}; do : >$n.files; done; seq 999 >idle.files; touch -d '1 year ago' idle.files";
    s.shell(&format!("(cd {}; {clutter}); cinch create b.cinch key", folder.display())).succeeds();
    assert!(caches(&s).len() == 100 && s.exists(used) && !s.exists(folder.join("idle.files")));
}
