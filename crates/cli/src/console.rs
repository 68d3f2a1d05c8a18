//! Standard error: progress, notices, problems and the closing line. Only a dry run's list goes to standard output.

use std::io::IsTerminal;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Once};

use cinch_archive::{Error, ErrorKind, Event, Report, escape};
use cinch_tree::lock;

use crate::hints::Hints;
use crate::progress::{self, Progress};
use crate::{Outcome, show};

const RED: &str = "1;31";
const YELLOW: &str = "1;33";
const CYAN: &str = "36";

#[derive(Clone)]
pub struct Console(Arc<State>);

struct State {
    is_quiet: bool,
    is_verbose: bool,
    has_colour: bool,
    hints: Hints,
    progress: Progress,
    /// Held for as long as a question is open, so that other threads do not print over it.
    turn: Mutex<()>,
    has_shown_problems: AtomicBool,
    /// A signal and the job that it stops may both fail, and one message is enough.
    failure: Once,
    /// The last hint, so that a thousand like problems give it once.
    last_hint: Mutex<String>,
}

impl Console {
    pub fn new(is_quiet: bool, is_verbose: bool, hints: Hints) -> Self {
        let is_plain = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        Self(Arc::new(State {
            is_quiet,
            is_verbose,
            has_colour: is_capable_terminal() && !is_plain,
            hints,
            progress: Progress::new(),
            turn: Mutex::default(),
            has_shown_problems: AtomicBool::new(false),
            failure: Once::new(),
            last_hint: Mutex::default(),
        }))
    }

    pub fn is_verbose(&self) -> bool {
        self.0.is_verbose
    }

    /// Shows a bar for the work that follows, on a terminal.
    pub fn show_progress(&self) {
        if !self.0.is_quiet && is_capable_terminal() {
            self.0.progress.show();
        }
    }

    /// Takes the bar back to its start.
    pub fn restart_progress(&self) {
        self.0.progress.restart();
    }

    /// Leaves the terminal to `ask`.
    pub fn asking<T>(&self, ask: impl FnOnce() -> T) -> T {
        let _turn = lock(&self.0.turn);
        self.0.progress.pausing(ask)
    }

    pub fn observe(&self, event: Event) {
        match event {
            Event::Planned(bytes) => self.0.progress.plan(bytes),
            Event::Progress(bytes) => self.0.progress.advance(bytes),
            Event::Entry(entry) if self.0.is_verbose => self.print(&escape(&entry.path)),
            Event::WouldChange(entry, change) => {
                // A reader who stops early loses nothing.
                self.0.progress.above(|| _ = show::change(&mut std::io::stdout(), change, &entry.path));
            }
            Event::Choice(text) if self.0.is_verbose => self.print(text),
            Event::Notice(text) => self.note(text),
            Event::Advice(remedy) => {
                if let Some(line) = self.hint_once(&self.0.hints.for_remedy(remedy, None)) {
                    self.print(&line);
                }
            }
            Event::Problem(problem) => {
                self.0.has_shown_problems.store(true, Relaxed);
                self.print(&self.complaint(&self.paint("warning:", YELLOW), problem));
            }
            _ => {}
        }
    }

    pub fn has_shown_problems(&self) -> bool {
        self.0.has_shown_problems.load(Relaxed)
    }

    /// Reports why the job could not be done, even while a question is open.
    pub fn fail(&self, error: &Error) {
        self.0.failure.call_once(|| {
            if error.kind() == ErrorKind::Interrupted && is_capable_terminal() {
                self.0.progress.overwrite_line();
            }
            self.0.progress.finish();
            progress::write(&(self.complaint(&self.paint("error:", RED), error) + "\n"));
        });
    }

    fn complaint(&self, label: &str, error: &Error) -> String {
        match self.0.hints.for_error(error).and_then(|hint| self.hint_once(&hint)) {
            Some(hint) => format!("cinch: {label} {error}\n{hint}"),
            None => format!("cinch: {label} {error}"),
        }
    }

    /// The line for `hint`, unless that was the last one too.
    fn hint_once(&self, hint: &str) -> Option<String> {
        let mut last_hint = self.0.last_hint.lock().ok().filter(|last_hint| **last_hint != hint)?;
        *last_hint = hint.to_owned();
        Some(format!("  {} {hint}", self.paint("hint:", CYAN)))
    }

    /// Prints the closing line: `summary`, the time taken, and how many problems `report` has.
    pub fn close(&self, summary: &str, report: &Report) -> Outcome {
        self.0.progress.finish();
        let problems = match report.problems.len() as u64 + report.more_problems {
            0 => String::new(),
            count => format!("; {}", show::count(count, "problem", "problems")),
        };
        let time = show::seconds(self.0.progress.elapsed().as_secs_f64());
        self.say(&format!("{summary} in {time}{problems}"));
        Outcome::of(report)
    }

    /// Tells of something that is no problem, but may be a surprise.
    pub fn note(&self, text: &str) {
        self.print(&format!("{} {text}", self.paint("note:", CYAN)));
    }

    /// Prints a line, unless asked to be quiet.
    pub fn say(&self, text: &str) {
        if !self.0.is_quiet {
            self.print(text);
        }
    }

    fn print(&self, text: &str) {
        let _turn = lock(&self.0.turn);
        self.0.progress.above(|| progress::write(&format!("{text}\n")));
    }

    fn paint(&self, text: &str, colour: &str) -> String {
        if self.0.has_colour { format!("\x1B[{colour}m{text}\x1B[0m") } else { text.to_owned() }
    }
}

impl Outcome {
    pub fn of(report: &Report) -> Self {
        if report.problems.is_empty() { Self::AllDone } else { Self::Partial }
    }
}

fn is_capable_terminal() -> bool {
    let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
    std::io::stderr().is_terminal() && !is_dumb && cinch_os::enable_escape_codes()
}
