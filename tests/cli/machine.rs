//! Full disks, signals, closed pipes and tight limits.

use std::io::Read;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use cinch::codec::conformance::prose;
use rustix::process::{Pid, Signal, geteuid, kill_process};

use crate::common::{BINARY, Run, Scratch, noise};

/// cinch with `args`, as a user whom modes bind: `nobody`, if the tests run as root.
pub fn unprivileged(s: &Scratch, args: &str) -> Command {
    const NOBODY: u32 = 65_534;
    if !geteuid().is_root() {
        return s.command(args);
    }
    s.shell(&format!("chmod 777 .; ln -f {0} .cinch || cp {0} .cinch", *BINARY)).succeeds();
    let mut command = s.program(s.path(".cinch"));
    command.args(args.split_whitespace()).uid(NOBODY).gid(NOBODY);
    command
}

fn spawn(mut command: Command) -> Child {
    command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// The tests may have been started with signals ignored, as by `nohup`, and cinch would honour that.
fn spawn_interruptible(s: &Scratch, args: &str) -> Child {
    let mut command = s.program("env");
    command.args(["--default-signal", &BINARY]).args(args.split_whitespace());
    spawn(command)
}

/// Runs `command`, and calls `meanwhile` while it is held up on a full standard output.
pub fn while_held(command: Command, meanwhile: impl FnOnce(&mut Child)) -> Run {
    let (mut child, mut first) = (spawn(command), [0]);
    child.stdout.as_mut().unwrap().read_exact(&mut first).unwrap();
    meanwhile(&mut child);
    let mut run = Run::from(child.wait_with_output().unwrap());
    run.stdout.insert(0, first[0]);
    run
}

/// Starts cinch with `args`, and sends it `signal` as soon as `is_under_way`.
pub fn interrupt(s: &Scratch, args: &str, signal: Signal, is_under_way: impl Fn() -> bool) -> Run {
    interrupt_child(spawn_interruptible(s, args), signal, |_| is_under_way())
}

fn interrupt_child(mut child: Child, signal: Signal, is_under_way: impl Fn(&Child) -> bool) -> Run {
    while !is_under_way(&child) {
        assert!(child.try_wait().unwrap().is_none(), "it finished before it could be interrupted");
        std::thread::sleep(Duration::from_millis(1));
    }
    kill_process(Pid::from_child(&child), signal).unwrap();
    child.wait_with_output().unwrap().into()
}

fn has_temporary(s: &Scratch, folder: &str) -> bool {
    s.exists(folder) && s.names(folder).iter().any(|name| name.ends_with(".part"))
}

/// Whether `child` has a file open that is yet to get its name.
fn is_writing(child: &Child) -> bool {
    let descriptors = std::fs::read_dir(format!("/proc/{}/fd", child.id())).into_iter().flatten().flatten();
    let paths = descriptors.filter_map(|descriptor| descriptor.path().read_link().ok());
    // An emulator has files in memory before the program starts.
    let mut paths = paths.filter(|path| !path.to_string_lossy().starts_with("/memfd:"));
    paths.any(|path| [" (deleted)", ".part"].iter().any(|end| path.to_string_lossy().ends_with(end)))
}

#[test]
fn a_failed_write_leaves_the_old_archive_and_no_temporary_file() {
    let s = Scratch::new();
    s.write("small", "x").write("large", noise(1, 2 << 20)).cinch("create a.cinch small").succeeds();
    let before = s.read("a.cinch");
    s.shell("ulimit -f 100; cinch create --overwrite a.cinch large")
        .exits(2)
        .says("a.cinch: cannot write: File too large");
    assert!(s.read("a.cinch") == before && s.names(".") == ["a.cinch", "large", "small"]);
    s.shell("cinch create - large >/dev/full").exits(2).says("No space left");
    s.shell("cinch cat a.cinch small >/dev/full").exits(2).says("No space left");
}

#[test]
fn a_failed_write_leaves_no_short_file_when_extracting() {
    let s = Scratch::new();
    s.write("tiny", "x")
        .write("middling", noise(1, 200_000))
        .write("large", noise(2, 5 << 20))
        .write("out/large", "old");
    s.cinch("create a.cinch tiny middling large").succeeds();
    s.shell("ulimit -f 100; cinch extract a.cinch --overwrite -C out")
        .exits(1)
        .says("middling: cannot write")
        .says("large: cannot write");
    assert!(s.names("out") == ["large", "tiny"] && s.read("out/large") == b"old");
}

#[test]
fn a_signal_stops_create_and_cleans_up() {
    let s = Scratch::new();
    s.write("text", prose(24 << 20)).write("a.cinch", "older");
    let start = || spawn_interruptible(&s, "create --overwrite --level max a.cinch text");
    for signal in [Signal::INT, Signal::TERM] {
        let run = interrupt_child(start(), signal, is_writing);
        run.exits(2).says("interrupted").never_says("damaged");
        assert!(s.names(".") == ["a.cinch", "text"] && s.read("a.cinch") == b"older");
    }
    interrupt_child(start(), Signal::KILL, is_writing);
    assert_eq!(s.read("a.cinch"), b"older");
    s.shell("echo >small; cinch create b.cinch small").succeeds();
    assert_eq!(s.names("."), ["a.cinch", "b.cinch", "small", "text"]);
}

#[test]
fn a_signal_stops_extract_and_leaves_no_partial_file() {
    let s = Scratch::new();
    // The noise is written at once, and the file then waits seconds for the text.
    s.write("file", [noise(1, 2 << 20), prose(2 << 20)].concat())
        .cinch("create --level max a.cinch file")
        .succeeds();
    interrupt(&s, "extract a.cinch --threads 1 -C out", Signal::INT, || has_temporary(&s, "out"))
        .exits(2)
        .says("interrupted");
    assert!(s.names("out").is_empty());
}

#[test]
fn a_closed_pipe_is_quiet_for_list_and_cat_and_a_failure_for_create() {
    let s = Scratch::new();
    s.write("in/large", noise(1, 4 << 20))
        .shell("cd in; seq -f %0100g 3000 | xargs touch; cinch create ../a.cinch .")
        .succeeds();
    let close = |child: &mut Child| drop(child.stdout.take());
    for args in ["list a.cinch", "cat a.cinch large"] {
        assert_eq!(while_held(s.command(args), close).succeeds().stderr, "");
    }
    while_held(s.command("create - in"), close).exits(2).says("Broken pipe");
}

#[test]
fn few_descriptors_many_threads_and_little_memory_work() {
    let s = Scratch::new();
    for n in 0..40 {
        s.write(format!("in/{n}/sub/file"), [noise(n, 1 << 20), prose(100_000 + n as usize)].concat());
    }
    let flags = "--threads 64 --memory 48M";
    s.shell(&format!("ulimit -n 24; cinch create {flags} a.cinch in; cinch extract {flags} a.cinch -C out"))
        .succeeds();
    s.assert_same("in", "out/in");
    s.cinch("create --memory 1M b.cinch in").exits(2).says("--memory");
}

#[test]
fn a_second_writer_is_refused() {
    let s = Scratch::new();
    s.write("f", "x").cinch("create a.cinch f").succeeds();
    let (before, first_writer) = (s.read("a.cinch"), std::fs::File::open(s.path("a.cinch")).unwrap());
    first_writer.lock().unwrap();
    for args in ["add a.cinch f", "remove a.cinch f", "compact a.cinch", "create --overwrite a.cinch f"] {
        s.cinch(args).exits(2).says("another process is writing it");
    }
    s.cinch("test a.cinch").succeeds();
    assert_eq!(s.read("a.cinch"), before);
}

#[test]
fn a_signal_that_was_inherited_as_ignored_stays_ignored() {
    let s = Scratch::new();
    s.write("large", noise(1, 4 << 20));
    let mut command = s.program("bash");
    command.args(["-c", "trap '' INT TERM HUP; exec \"$0\" create --level fast - large", &BINARY]);
    let send_all = |child: &mut Child| {
        for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
            kill_process(Pid::from_child(child), signal).unwrap();
        }
    };
    s.write("a.cinch", while_held(command, send_all).succeeds().stdout).cinch("test a.cinch").succeeds();
}
