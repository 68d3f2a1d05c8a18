//! Questions and the progress bar, at a terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::process::Child;

use cinch_foreign::specimens::{PASSWORD, zip};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

use crate::common::{BINARY, Scratch};

/// A line of shell that runs at a terminal of its own, with `$cinch` as the binary under test.
struct Terminal {
    master: File,
    child: Child,
    shown: String,
    /// How much of that has been waited for.
    seen_len: usize,
}

impl Terminal {
    fn run(s: &Scratch, line: &str) -> Self {
        let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
        grantpt(&master).and_then(|()| unlockpt(&master)).unwrap();
        let name = ptsname(&master, Vec::new()).unwrap();
        let slave = || File::options().read(true).write(true).open(name.to_str().unwrap()).unwrap();
        let mut command = s.program("setsid");
        // If a test fails, its end of the terminal closes, and that ends the command.
        command.args(["--wait", "--ctty", "env", "--default-signal", "bash", "-c", line]);
        command.env("cinch", &*BINARY).env("TERM", "xterm");
        let child = command.stdin(slave()).stdout(slave()).stderr(slave()).spawn().unwrap();
        Self { master: master.into(), child, shown: String::new(), seen_len: 0 }
    }

    /// Reads what has come, and says whether more may.
    fn read(&mut self) -> bool {
        let mut buffer = [0; 4096];
        let len = self.master.read(&mut buffer).unwrap_or(0);
        self.shown += &String::from_utf8_lossy(&buffer[..len]);
        len > 0
    }

    /// Types `keys` once `prompt` has been shown.
    #[track_caller]
    fn answer(mut self, prompt: &str, keys: &str) -> Self {
        while !self.shown[self.seen_len..].contains(prompt) {
            assert!(self.read(), "no '{prompt}' in: {}", self.shown);
        }
        self.seen_len = self.shown.len();
        self.master.write_all(keys.as_bytes()).unwrap();
        self
    }

    /// All that was shown.
    #[track_caller]
    fn exits(mut self, code: i32) -> String {
        while self.read() {}
        assert_eq!(self.child.wait().unwrap().code(), Some(code), "{}", self.shown);
        self.shown
    }
}

const QUESTION: &str = "[y/N] ";

/// Archives of forty files, of which all but `in/0` are on disk with other content.
fn with_forty_files() -> Scratch {
    let s = Scratch::new();
    s.shell("mkdir in; for n in {0..39}; do echo stored >in/$n; done").succeeds();
    s.shell("for name in a.cinch a.zip a.tar.gz; do cinch create $name in; done").succeeds();
    change_files(&s);
    s
}

fn change_files(s: &Scratch) {
    s.shell("rm -f in/0; for n in {1..39}; do echo mine >in/$n; done").succeeds();
}

fn count_stored(s: &Scratch) -> usize {
    s.names("in").iter().filter(|name| s.read(format!("in/{name}")) == b"stored\n").count()
}

#[test]
fn files_that_exist_get_one_question() {
    let s = with_forty_files();
    for line in ["$cinch x a.cinch", "$cinch x a.zip", "cat a.tar.gz | $cinch x -"] {
        for (keys, stored) in [("n\n", 1), ("\n", 1), ("\x04", 1), ("what\ny\n", 40)] {
            let shown = Terminal::run(&s, line).answer(QUESTION, keys).exits(0);
            assert!(shown.matches("already exists").count() == 1 && !shown.contains("warning"), "{shown}");
            assert_eq!(shown.contains("39 files that were there already are kept"), stored == 1, "{shown}");
            assert_eq!(count_stored(&s), stored, "{line}: {keys:?}");
            change_files(&s);
        }
    }
}

#[test]
fn ctrl_c_at_the_question_replaces_nothing() {
    let s = with_forty_files();
    let shown = Terminal::run(&s, "exec $cinch x a.zip").answer(QUESTION, "\x03").exits(2);
    assert!(shown.contains("interrupted") && count_stored(&s) <= 1, "{shown}");
}

#[test]
fn a_script_is_asked_nothing_and_replaces_nothing() {
    let s = with_forty_files();
    for line in ["$cinch x a.cinch 2>log", "$cinch x a.cinch </dev/null", "yes | $cinch x a.cinch"] {
        assert!(!Terminal::run(&s, line).exits(1).contains(QUESTION));
        assert_eq!(count_stored(&s), 1);
    }
}

#[test]
fn a_wrong_password_is_asked_for_again_but_not_for_ever() {
    let s = Scratch::new();
    s.write("a.zip", zip::archive(&[zip::Member::new("a", b"secret").with_aes()])).write("wrong", "no");
    let again = "Wrong password. Try again: ";
    let cat = || Terminal::run(&s, "$cinch cat a.zip a").answer("Password: ", "one\n");
    assert!(cat().answer(again, &format!("{PASSWORD}\n")).exits(0).ends_with("secret"));
    assert!(cat().answer(again, "two\n").answer(again, "three\n").exits(2).contains("wrong password"));
    assert!(!Terminal::run(&s, "$cinch cat a.zip --password-file wrong").exits(2).contains("again"));
}

#[test]
fn a_new_password_that_is_not_confirmed_encrypts_nothing() {
    let s = Scratch::new();
    s.write("a", "secret");
    let mut create = Terminal::run(&s, "$cinch create --encrypt a.cinch a");
    for prompt in ["New password: ", "differ. Try again: ", "differ. Try again: "] {
        create = create.answer(prompt, "one\n").answer("The same again: ", "two\n");
    }
    assert!(create.exits(2).contains("the two passwords differ") && !s.exists("a.cinch"));
}

#[test]
fn the_bar_moves_while_the_job_waits_and_ctrl_c_clears_it() {
    let s = Scratch::new();
    let waiting = Terminal::run(&s, "mkfifo fifo; exec $cinch create a.cinch - <>fifo");
    let shown = waiting.answer("0 s so far", "").answer("1 s so far", "\x03").exits(2);
    let (bars, last) = shown.rsplit_once("\r\x1B[K").unwrap();
    assert!(
        bars.split('\r').all(|bar| bar.replace("\x1B[K", "").len() < 80 && !bar.contains('\n')),
        "{bars:?}"
    );
    assert!(last.starts_with("cinch: ") && last.contains("interrupted"), "{last:?}");
    assert_eq!(s.names("."), ["fifo"]);
}
