//! The binaries for other systems, beside this one's. `.ci/platforms` builds them, and names a script that runs each.
#![cfg(target_os = "linux")]

mod common;

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use cinch::codec::conformance::prose;
use cinch_format::frame::{self, FrameType};
use common::{Run, Scratch, noise};

#[derive(Clone, Copy, PartialEq)]
enum System {
    Windows,
    Arm64,
    Static,
}

impl System {
    /// Runs its cinch with the space-separated `args`.
    fn cinch(self, s: &Scratch, args: &str) -> Run {
        let variable = match self {
            Self::Windows => "CINCH_WINDOWS",
            Self::Arm64 => "CINCH_ARM64",
            Self::Static => "CINCH_STATIC",
        };
        let script = std::env::var_os(variable).unwrap_or_else(|| panic!("{variable} is not set"));
        Run::of(s.program(script).args(args.split_whitespace()))
    }
}

fn golden(folder: &str) -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden").join(folder);
    let paths: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!paths.is_empty());
    paths
}

fn is_archive(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "cinch")
}

/// The regular files beneath `folder`, with their content.
fn files(s: &Scratch, folder: &str) -> BTreeMap<PathBuf, Vec<u8>> {
    let tree =
        s.tree(folder).into_iter().filter(|(path, _)| s.status(Path::new(folder).join(path)).is_file());
    tree.map(|(path, (.., content))| (path, content)).collect()
}

/// This system's own tests hold the golden archives against their listings.
fn opens_every_golden_archive(system: System) {
    let s = Scratch::new();
    s.write("password", "golden p\u{E4}ssword").write("key", include_str!("golden/identity.txt"));
    let mut archives = vec!["sized.cinch".to_owned()];
    for path in ["", "methods", "trees", "sets"].into_iter().flat_map(golden).filter(|path| path.is_file()) {
        let name = path.file_name().unwrap().to_str().unwrap();
        s.write(name, fs::read(&path).unwrap());
        if is_archive(&path) {
            archives.push(name.to_owned());
        }
    }
    for name in archives {
        let key = if name == "password.cinch" { "--password-file password" } else { "--identity key" };
        let archive = format!("{name} {key}");
        system.cinch(&s, &format!("test {archive}")).succeeds();
        for number in 1..=s.snapshots(&archive).len() {
            let extract = format!("extract {archive} --snapshot {number} --no-same-owner -C");
            s.cinch(&format!("{extract} ours")).succeeds();
            let run = system.cinch(&s, &format!("{extract} theirs"));
            let mut expected = files(&s, "ours");
            if system == System::Windows {
                let is_foreseen = |line: &&str| {
                    ["FIFOs", "symbolic link", "'caf%E9%0A'"].iter().any(|it| line.contains(it))
                };
                let mut problems = run.stderr.lines().filter(|line| line.contains("warning"));
                assert_eq!(problems.find(|line| !is_foreseen(line)), None, "{name}");
                if let Some(content) = expected.remove(Path::new(OsStr::from_bytes(b"in/caf\xE9\n"))) {
                    expected.insert("in/caf%E9%0A".into(), content);
                }
            } else {
                run.succeeds();
            }
            assert!(files(&s, "theirs") == expected, "{name}, snapshot {number}");
            s.shell("chmod -R u+w ours theirs; rm -r ours theirs").succeeds();
        }
    }
}

fn blocks(archive: &[u8]) -> Vec<&[u8]> {
    let frames = frame::walk(archive).filter(|(frame, _)| frame.kind == FrameType::BLOCK);
    frames.map(|(_, payload)| payload).collect()
}

fn writes_the_same_blocks_at_every_level(system: System) {
    // The golden archives have content of every kind.
    let s = Scratch::new();
    for archive in golden("methods").iter().filter(|path| is_archive(path)) {
        let folder = Path::new("in").join(archive.file_stem().unwrap());
        Run::of(s.command("extract").arg(archive).arg("-C").arg(folder)).succeeds();
    }
    let readings =
        (0..100_000).flat_map(|n| ((n % 400) as f32 * 0.37 + (n / 400) as f32 * 1.1).to_le_bytes());
    s.write("in/readings", Vec::from_iter(readings)).write("in/prose", prose(1_500_000));
    s.write("in/program", &fs::read("/bin/bash").unwrap()[..700_000]);
    for level in ["fast", "seekable", "default", "max"] {
        let create = format!("create --level {level} --memory 2G --overwrite");
        s.cinch(&format!("{create} ours in")).succeeds();
        system.cinch(&s, &format!("{create} theirs in")).succeeds();
        let (ours, theirs) = (s.read("ours"), s.read("theirs"));
        assert!(!blocks(&ours).is_empty() && blocks(&ours) == blocks(&theirs), "{level}");
    }
}

/// Names that stand anywhere, but take care.
const AWKWARD: [&str; 7] =
    ["caf\u{E9}", "cafe\u{301}", "\u{1F600}", " a b", "-rf", "100% [1]", "semi;colon'"];
/// Names that Windows cannot hold, and what it calls them.
const UNHELD: [(&[u8], &str); 7] = [
    (b"CON", "%43ON"),
    (b"nul.txt", "%6Eul.txt"),
    (b"C:", "C%3A"),
    (b"dot.", "dot%2E"),
    (br"..\up", "..%5Cup"),
    (b"why?\n", "why%3F%0A"),
    (b"caf\xE9", "caf%E9"),
];

fn exchanges_trees_both_ways(system: System) {
    let s = Scratch::new();
    let names = AWKWARD.map(str::as_bytes).into_iter().chain(UNHELD.map(|(name, _)| name));
    for (name, seed) in names.zip(1..) {
        s.write(Path::new("in").join(OsStr::from_bytes(name)), noise(seed, 100));
    }
    s.write(format!("in{}", "/deep and long".repeat(40)), "deep")
        .write("in/private", "")
        .write("in/read-only", "");
    s.shell(
        "cd in; chmod 600 private; chmod 444 read-only; mkdir empty; ln private linked
         echo start >sparse; truncate -s 40M sparse; find . -exec touch -d @1500000000.1234567 {} +",
    )
    .succeeds();
    s.cinch("create ours.cinch in").succeeds();

    let run = system.cinch(&s, "extract ours.cinch -C there");
    if system == System::Windows {
        let mut run = run.exits(1);
        for (name, substitute) in UNHELD {
            run = run.says(&format!("{}: that name cannot be used here", cinch::escape(name)));
            fs::rename(s.path("in").join(OsStr::from_bytes(name)), s.path("in").join(substitute)).unwrap();
        }
    } else {
        run.succeeds();
    }
    // Wine gives the owner's rights to the group too, so only others' tell that a file is private.
    let outline = |folder| {
        let outline = |(path, (mode, seconds, nanoseconds, content))| {
            (path, mode & 0o170_204, seconds, nanoseconds, content)
        };
        Vec::<(PathBuf, u32, _, _, _)>::from_iter(s.tree(folder).into_iter().map(outline))
    };
    assert!(outline("in") == outline("there/in"));
    assert!(s.status("there/in/sparse").blocks() < 1000);

    system.cinch(&s, "create theirs.cinch -C there in").succeeds();
    assert_eq!(s.status("theirs.cinch").mode() & 0o007, 0, "it holds a private file");
    s.cinch("extract theirs.cinch -C back").succeeds();
    s.assert_same("in", "back/in");
    assert_eq!(s.status("back/in/private").ino(), s.status("back/in/linked").ino());
}

fn follows_no_link_out_of_the_target(system: System) {
    let s = Scratch::new();
    s.write("in/folder/planted", "x").write("in/file", "x").write("outside/kept", "kept");
    s.shell("cinch create a.cinch -C in folder/planted file; mkdir out; cd out; ln -s ../outside folder; ln -s ../outside/kept file")
        .succeeds();
    system.cinch(&s, "extract a.cinch -C out --overwrite").exits(1).says("beneath the link 'folder'");
    assert_eq!(files(&s, "outside"), [("kept".into(), b"kept".into())].into());
    assert_eq!(s.read("out/file"), b"x");
}

macro_rules! tests_for {
    ($module:ident, $system:expr) => {
        mod $module {
            use super::System;
            tests_for!($system => opens_every_golden_archive, writes_the_same_blocks_at_every_level);
            tests_for!($system => exchanges_trees_both_ways, follows_no_link_out_of_the_target);
        }
    };
    ($system:expr => $($test:ident),*) => {$(
        #[test]
        #[ignore = "needs the other system's binary"]
        fn $test() {
            super::$test($system);
        }
    )*};
}

tests_for!(windows, System::Windows);
tests_for!(arm64, System::Arm64);
tests_for!(static_x86, System::Static);
