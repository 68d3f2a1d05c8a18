//! Real programs on a mounted archive.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::process::{Child, Stdio};
use std::time::Duration;

use cinch::{Entry, EntryKind, Output};
use cinch_foreign::specimens::tar::Tar;
use rustix::fs::{SeekFrom, XattrFlags, seek, setxattr};
use rustix::io::Errno;
use rustix::process::{Pid, Signal, kill_process};

use crate::common::{Scratch, noise};
use crate::{TAR_EXTRAS, with_tree};

/// The folder `m`, which has nothing mounted on it once this is dropped.
struct Point<'a>(&'a Scratch);

impl<'a> Point<'a> {
    fn new(s: &'a Scratch) -> Self {
        fs::create_dir_all(s.path("m")).unwrap();
        Self(s)
    }

    fn is_mounted(&self) -> bool {
        let point = format!(" {} ", self.0.path("m").display());
        fs::read_to_string("/proc/mounts").unwrap().contains(&point)
    }
}

impl Drop for Point<'_> {
    fn drop(&mut self) {
        self.0.shell("fusermount3 -uzq m");
    }
}

/// Mounts with `args` on `m`, in the background.
#[track_caller]
fn mount<'a>(s: &'a Scratch, args: &str) -> Point<'a> {
    let point = Point::new(s);
    s.cinch(&format!("mount {args} m")).succeeds();
    point
}

/// A mount on `m` that is in the foreground.
struct Server<'a> {
    point: Point<'a>,
    child: Child,
}

impl<'a> Server<'a> {
    fn start(s: &'a Scratch, args: &str) -> Self {
        let point = Point::new(s);
        let mut child =
            s.command(&format!("mount --foreground {args} m")).stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::with_capacity(1, child.stderr.as_mut().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap().starts_with("Mounted")));
        Self { point, child }
    }

    /// A figure from the process's file `name` in /proc.
    fn figure(&self, name: &str, label: &str) -> u64 {
        let text = fs::read_to_string(format!("/proc/{}/{name}", self.child.id())).unwrap();
        let line = text.lines().find_map(|line| line.strip_prefix(label)).unwrap();
        line.split_whitespace().next().unwrap().parse().unwrap()
    }

    /// Unmounts, and gives the exit status and what was said since the mount.
    fn unmount(mut self) -> (Option<i32>, String) {
        self.point.0.shell("fusermount3 -u m").succeeds();
        let mut said = String::new();
        self.child.stderr.take().unwrap().read_to_string(&mut said).unwrap();
        (self.child.wait().unwrap().code(), said)
    }
}

fn errno<T>(outcome: std::io::Result<T>) -> Option<Errno> {
    outcome.err().and_then(|error| Errno::from_io_error(&error))
}

/// Changes the byte in the middle of the first place where `archive` has `bytes`.
fn damage(s: &Scratch, archive: &str, bytes: &[u8]) {
    let mut whole = s.read(archive);
    let at = whole.windows(bytes.len()).position(|window| window == bytes).unwrap();
    whole[at + bytes.len() / 2] ^= 1;
    s.write(archive, whole);
}

#[test]
#[ignore = "needs FUSE, sqlite3, zip and 7zz"]
fn programs_work_on_every_format() {
    let rows = "with recursive n(i) as (select 1 union all select i + 1 from n where i < 20000) select i, hex(i * i) from n";
    let s = with_tree(&format!(
        "sqlite3 db 'create table t(a, b); insert into t {rows}; create index i on t(b)'"
    ));
    s.shell("cinch create a.cinch in; zip -qry a.zip in; tar czf a.tar.gz in; 7zz a -snl a.7z in").succeeds();
    let questions = "
        find . -printf '%p %y %m %l\\n' -type f -printf '%p %s %T@\\n' | sort
        grep -rc e . | sort
        sqlite3 db 'pragma integrity_check; select sum(a) from t where b > 35'
        ./program d
        test -x program -a ! -x empty";
    let expected = s.shell(&format!("cd in; {questions}")).succeeds();
    for archive in ["a.cinch", "a.zip", "a.tar.gz", "a.7z", "- <a.cinch", "<(cat a.tar.gz)"] {
        let _point = Point::new(&s);
        s.shell(&format!("cinch mount {archive} m; diff -r --no-dereference in m/in")).succeeds();
        assert_eq!(s.shell(&format!("cd m/in; {questions}")).succeeds().text(), expected.text(), "{archive}");
    }
}

#[test]
#[ignore = "needs FUSE, root and getfattr"]
fn every_attribute_is_shown_and_copies_keep_them() {
    let extras = "mknod null c 1 3; mknod disk b 259 70000; chown 12345:23456 empty; ln d/noise third; touch $'\\xFF\\n'";
    let s = with_tree(&format!("{TAR_EXTRAS}; {extras}; chmod 4755 program"));
    setxattr(s.path("in/d"), "user.colour", b"r\0d", XattrFlags::empty()).unwrap();
    s.shell("touch -d @-1000.25 in/empty; touch -d @5000000000.123456789 in/d/text").succeeds();
    s.cinch("create --level fast a.cinch -C in .").succeeds();
    let _point = mount(&s, "a.cinch");
    s.shell("cp -a m copy; mkdir untarred; tar -c --xattrs -C m . | tar -xp --xattrs -C untarred").succeeds();
    let facts = |folder: &str| {
        let line = "find . ! -type d -exec stat -c '%N %h %s %t:%T %u:%g' {} + | sort; getfattr -d d; find . -samefile twin | sort";
        s.shell(&format!("cd {folder}; {line}")).succeeds().stdout
    };
    for folder in ["m", "copy", "untarred"] {
        s.assert_same("in", folder);
        assert!(facts(folder) == facts("in"), "{folder}");
    }
    assert_eq!(
        (s.status("m").mode(), s.status("m").mtime()),
        (s.status("in").mode(), s.status("in").mtime())
    );
    let (inode, entries) = (s.status("m/d/text").ino(), s.tree("in").len() as u64);
    assert_eq!(rustix::fs::statvfs(s.path("m")).unwrap().f_files, entries);
    s.shell("fusermount3 -u m; cinch mount a.cinch m").succeeds();
    assert_eq!(s.status("m/d/text").ino(), inode);
}

#[test]
#[ignore = "needs FUSE"]
fn holes_take_no_space_and_can_be_sought() {
    let s = Scratch::new();
    let file = File::create(s.path("sparse")).unwrap();
    file.write_all_at(&noise(1, 1 << 16), 5 << 30).unwrap();
    file.set_len(6 << 30).unwrap();
    s.cinch("create --level fast a.cinch sparse").succeeds();
    let _point = mount(&s, "a.cinch");
    assert_eq!(s.status("m/sparse").blocks(), 128);
    let file = File::open(s.path("m/sparse")).unwrap();
    assert_eq!(seek(&file, SeekFrom::Data(0)), Ok(5 << 30));
    assert_eq!(seek(&file, SeekFrom::Hole(5 << 30)), Ok((5 << 30) + (1 << 16)));
    assert_eq!(seek(&file, SeekFrom::Data((5 << 30) + (1 << 16))), Err(Errno::NXIO));
    s.shell("cmp -i 5119M -n 2M sparse m/sparse").succeeds();
}

#[test]
#[ignore = "needs FUSE, root and setpriv"]
fn only_the_user_who_mounted_reads_and_nothing_gives_privileges() {
    let s = with_tree(
        "cp $(command -v id) id; chown 12345 id d/text; chmod 4755 id; chmod 0 d/text d; mknod null c 1 3",
    );
    s.shell("chmod 755 .; cinch create --level fast a.cinch in").succeeds();
    let _point = mount(&s, "a.cinch");
    s.shell("setpriv --bounding-set -all cat m/in/d/text | cmp - in/d/text; cat m/in/program >/dev/null")
        .succeeds();
    let stranger = "setpriv --reuid 23456 --regid 23456 --clear-groups";
    s.shell(&format!("{stranger} cat in/program >/dev/null")).succeeds();
    for command in ["cat m/in/program", "stat m/in/program"] {
        s.shell(&format!("{stranger} {command}")).exits(1).says("Permission denied");
    }
    assert_eq!(s.shell("m/in/id -u").succeeds().text(), "0\n");
    assert_eq!(errno(fs::read(s.path("m/in/null"))), Some(Errno::ACCESS));
    assert_eq!(errno(fs::write(s.path("m/in/empty"), "x")), Some(Errno::ROFS));
}

#[test]
#[ignore = "needs FUSE"]
fn snapshots_are_shown_alone_or_side_by_side() {
    let s = Scratch::new();
    s.write("in/f", "one")
        .write("in/gone", "")
        .shell("ln in/f in/g; cinch create a.cinch in --name first")
        .succeeds();
    s.shell("rm in/gone; ln in/f in/h; echo two > in/f; cinch add a.cinch in --name a/b").succeeds();
    let point = mount(&s, "--snapshot first a.cinch");
    assert_eq!(s.read("m/in/f"), b"one");
    drop(point);
    let _point = mount(&s, "--snapshot all a.cinch");
    assert_eq!(s.names("m"), ["1", "2", "first", "latest"]);
    s.assert_same("in", "m/latest/in");
    assert_eq!(s.names("m/first/in"), ["f", "g", "gone"]);
    assert_eq!(s.read("m/1/in/g"), b"one");
    assert_eq!([s.status("m/1/in/f").nlink(), s.status("m/2/in/f").nlink()], [2, 3]);
    assert!(!s.exists("m/3") && !s.exists("m/2/in/gone"));
}

#[test]
#[ignore = "needs FUSE"]
fn hostile_names_do_no_harm() {
    let s = Scratch::new();
    let long = format!("path=d/{}", "n".repeat(5000));
    let tar =
        Tar::default().file("../up", b"1").file("d/../../up", b"2").file("both", b"3").file("both/in", b"4");
    s.write("a.tar", tar.pax(b'x', &[&long]).file("long", b"5").file("d/e/implied", b"6").end());
    let _point = mount(&s, "a.tar");
    assert_eq!(
        s.shell("find m -type f | sort; cat m/both m/d/e/implied").succeeds().text(),
        "m/both\nm/d/e/implied\n36"
    );
}

#[test]
#[ignore = "needs FUSE"]
fn a_damaged_block_fails_only_its_own_file_which_is_named() {
    let s = Scratch::new();
    s.write("in/bad", noise(1, 300_000)).write("in/good", noise(2, 300_000));
    s.cinch("create --method store --no-solid a.cinch in").succeeds();
    damage(&s, "a.cinch", &s.read("in/bad")[1000..1100]);
    let server = Server::start(&s, "a.cinch");
    assert_eq!(errno(fs::read(s.path("m/in/bad"))), Some(Errno::IO));
    assert!(s.read("m/in/good") == s.read("in/good"));
    let (status, said) = server.unmount();
    assert_eq!((status, said.matches("in/bad: damaged").count()), (Some(1), 1), "{said}");
}

#[test]
#[ignore = "needs FUSE"]
fn a_failed_read_is_not_remembered() {
    let s = Scratch::new();
    s.write("f", noise(1, 300_000)).cinch("create --level fast a.cinch f").succeeds();
    let server = Server::start(&s, "a.cinch");
    let whole = s.read("a.cinch");
    assert!(s.exists("m/f"));
    s.write("a.cinch", "");
    assert_eq!(errno(fs::read(s.path("m/f"))), Some(Errno::IO));
    s.write("a.cinch", whole);
    assert!(s.read("m/f") == s.read("f"));
    assert!(!server.unmount().1.contains("damaged"));
}

#[test]
#[ignore = "needs FUSE"]
fn a_read_from_the_middle_costs_its_blocks_and_many_readers_agree() {
    let s = Scratch::new();
    s.write("long", noise(1, 64 << 20)).cinch("create --level fast a.cinch long").succeeds();
    let server = Server::start(&s, "--memory 100M a.cinch");
    s.shell("cmp -i 33M -n 4K long m/long").succeeds();
    assert!(server.figure("io", "rchar:") < 10 << 20);
    s.shell("seq 0 4 60 | xargs -P 16 -I N cmp -i NM -n 6M long m/long").succeeds();
    assert_eq!(server.unmount(), (Some(0), String::new()));
}

#[test]
#[ignore = "needs FUSE"]
fn a_walk_over_many_entries_leaves_few_of_them_in_memory() {
    const ENTRIES: usize = 150_000;
    let s = Scratch::new();
    let archiver = cinch::archiver();
    let mut writer = archiver.writer(Output::path(s.path("a.cinch")), &Default::default()).unwrap();
    for n in 0..ENTRIES {
        let folder = if n < ENTRIES / 2 { 0 } else { n / 100 };
        writer.add(&Entry::new(format!("{folder:04}/{n:0200}"), EntryKind::Fifo), std::io::empty()).unwrap();
    }
    writer.finish().unwrap().complete().unwrap();
    let server = Server::start(&s, "--memory 48M a.cinch");
    let found = s.shell("find m -type p -printf '%i %m\\n' | sort -u | wc -l").succeeds();
    assert_eq!(found.text().trim(), ENTRIES.to_string());
    // Their paths alone take 30 MB.
    assert!(server.figure("status", "RssAnon:") < 40 << 10, "{}", server.figure("status", "RssAnon:"));
    assert_eq!(server.unmount().0, Some(0));
}

#[test]
#[ignore = "needs FUSE"]
fn a_signal_unmounts_though_a_file_is_open() {
    let s = Scratch::new();
    s.write("f", "text").cinch("create a.cinch f").succeeds();
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        // A suite that runs in the background inherits some of these as ignored.
        let point = Point::new(&s);
        let mut command = s.program("env");
        command.args(["--default-signal", &crate::common::BINARY, "mount", "--foreground", "a.cinch", "m"]);
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        BufReader::new(child.stderr.take().unwrap()).read_line(&mut String::new()).unwrap();
        let _open = File::open(s.path("m/f")).unwrap();
        kill_process(Pid::from_child(&child), signal).unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(0));
        assert!(!point.is_mounted());
    }
}

#[test]
#[ignore = "needs FUSE, script and zip"]
fn the_password_is_asked_for_first_and_then_the_caller_is_let_go() {
    let s = Scratch::new();
    s.write("f", "text").shell("zip -q -P sesame a.zip f").succeeds();
    let point = Point::new(&s);
    s.write("wrong", "open").cinch("mount a.zip m --password-file wrong").exits(2).says("password");
    assert!(!point.is_mounted());
    // `cat` ends only when no process has the pipe.
    s.shell("echo sesame | script -qec 'cinch mount a.zip m 7>&1 | cat' /dev/null").succeeds();
    assert_eq!(s.read("m/f"), b"text");

    let has_archive = |process: &std::path::PathBuf| {
        let mut files = fs::read_dir(process.join("fd")).into_iter().flatten().flatten();
        files.any(|file| file.path().read_link().is_ok_and(|file| file == s.path("a.zip")))
    };
    let server =
        fs::read_dir("/proc").unwrap().flatten().map(|entry| entry.path()).find(has_archive).unwrap();
    assert_eq!(server.join("cwd").read_link().unwrap().as_os_str(), "/");
    s.shell("fusermount3 -u m").succeeds();
    let has_ended = |_| {
        std::thread::sleep(Duration::from_millis(20));
        !has_archive(&server)
    };
    assert!((0..3000).any(has_ended));
}

#[test]
#[ignore = "needs FUSE, root and unshare"]
fn what_cannot_be_mounted_is_refused_with_the_reason() {
    let s = Scratch::new();
    s.write("in/f", "text").cinch("create in/a.cinch in/f").succeeds();
    let point = Point::new(&s);
    s.cinch("mount in/a.cinch missing").exits(2).says("missing: cannot mount: there is no such folder");
    s.cinch("mount in/a.cinch in/f").exits(2).says("not a folder");
    s.cinch("mount in/a.cinch in").exits(2).says("holds the archive");
    s.cinch("mount in/f m").exits(2).says("not an archive");
    s.cinch("mount in/a.cinch m --snapshot 2").exits(2).says("no snapshot 2");
    s.shell("TMPDIR=m cinch mount in/a.cinch m").exits(2).says("temporary files");
    s.shell("unshare -m sh -c 'mount -t tmpfs none /dev; cinch mount in/a.cinch m'").exits(2).says("FUSE");
    assert!(!point.is_mounted());

    let mut server = Server::start(&s, "in/a.cinch");
    s.cinch("mount in/a.cinch m").exits(2).says("mounted here already");
    server.child.kill().unwrap();
    server.child.wait().unwrap();
    s.cinch("mount in/a.cinch m").exits(2).says("server has ended").says("fusermount3 -u");
}

#[test]
#[ignore = "needs FUSE"]
fn only_what_is_picked_is_shown() {
    let s = Scratch::new();
    s.shell("mkdir -p in/hidden; touch in/{1000..4000}.o in/z.c in/hidden/a.c; cinch create a.cinch in")
        .succeeds();
    let point = mount(&s, "a.cinch --include *.c --exclude hidden");
    assert_eq!(s.names("m/in"), ["z.c"]);
    assert!(!s.exists("m/in/1000.o") && !s.exists("m/in/hidden/a.c"));
    drop(point);
    s.cinch("mount a.cinch m --include *.py").exits(2).says("no entry matches");
}
