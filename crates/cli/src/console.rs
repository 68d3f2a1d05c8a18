//! Standard error: progress, notices, problems and the closing line. Only a dry run's list goes to standard output.

use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Once};
use std::time::{Duration, Instant};

use cinch_archive::{Error, Event, Report, escape};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressState, ProgressStyle};

use crate::{Outcome, hints, show};

const RED: &str = "1;31";
const YELLOW: &str = "1;33";
const CYAN: &str = "36";

#[derive(Clone)]
pub struct Console(Arc<State>);

struct State {
    is_quiet: bool,
    is_verbose: bool,
    has_colour: bool,
    started: Instant,
    bar: ProgressBar,
    /// Whether the command wants a bar. It appears once there is work to measure.
    wants_bar: AtomicBool,
    /// How long the bar had run, in milliseconds, when it last moved.
    moved_at: Arc<AtomicU64>,
    has_shown_problems: AtomicBool,
    /// A signal and the job that it stops may both fail, and one message is enough.
    failure: Once,
    /// The last hint, so that a thousand like problems give it once.
    last_hint: Mutex<String>,
}

impl Console {
    pub fn new(is_quiet: bool, is_verbose: bool) -> Self {
        let is_plain = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        Self(Arc::new(State {
            is_quiet,
            is_verbose,
            has_colour: is_capable_terminal() && !is_plain,
            started: Instant::now(),
            bar: ProgressBar::hidden(),
            wants_bar: AtomicBool::new(false),
            moved_at: Arc::default(),
            has_shown_problems: AtomicBool::new(false),
            failure: Once::new(),
            last_hint: Default::default(),
        }))
    }

    /// Shows a bar for the work that follows, on a terminal.
    pub fn show_progress(&self) {
        self.0.wants_bar.store(!self.0.is_quiet && is_capable_terminal(), Relaxed);
    }

    pub fn observe(&self, event: Event) {
        let bar = &self.0.bar;
        match event {
            Event::Planned(bytes) => {
                bar.set_length(bar.length().unwrap_or(0).saturating_add(bytes));
                self.reveal_bar();
            }
            Event::Progress(bytes) if self.0.wants_bar.load(Relaxed) => {
                self.reveal_bar();
                bar.inc(bytes);
                self.0.moved_at.store(bar.elapsed().as_millis() as u64, Relaxed);
            }
            Event::Entry(entry) if self.0.is_verbose => self.print(&escape(&entry.path)),
            Event::WouldChange(entry, change) => {
                // A reader who stops early loses nothing.
                bar.suspend(|| _ = show::change(&mut std::io::stdout(), change, &entry.path));
            }
            Event::Choice(text) if self.0.is_verbose => self.print(text),
            Event::Notice(text) => self.note(text),
            Event::Advice(remedy) => {
                self.hint_once(&hints::for_remedy(remedy)).iter().for_each(|line| self.print(line))
            }
            Event::Problem(problem) => {
                self.0.has_shown_problems.store(true, Relaxed);
                self.complain(&self.paint("warning:", YELLOW), problem);
            }
            _ => {}
        }
    }

    fn reveal_bar(&self) {
        let bar = &self.0.bar;
        if self.0.wants_bar.load(Relaxed) && bar.is_hidden() && !bar.is_finished() {
            // Blocks finish seconds apart, so the rate is that of the whole job up to the last of them.
            let moved_at = Arc::clone(&self.0.moved_at);
            let rate = move |state: &ProgressState| {
                state.pos() as f64 * 1000.0 / moved_at.load(Relaxed).max(1) as f64
            };
            let status = move |state: &ProgressState, out: &mut dyn std::fmt::Write| {
                let (done, speed) = (show::size(state.pos()), show::size(rate(state) as u64));
                _ = match state.len().filter(|_| state.pos() > 0) {
                    Some(total) => {
                        let left = show::seconds(
                            (total as f64 / rate(state) - state.elapsed().as_secs_f64()).max(0.0),
                        );
                        write!(out, "{done:>8} of {}  {speed:>8}/s  {left:>10} left", show::size(total))
                    }
                    None => write!(
                        out,
                        "{done:>8}  {speed:>8}/s  {:>10} so far",
                        show::seconds(state.elapsed().as_secs_f64())
                    ),
                };
            };
            let style = ProgressStyle::with_template("{spinner} [{wide_bar}] {status}")
                .expect("the template is valid");
            bar.set_style(style.with_key("status", status).progress_chars("=> ").tick_chars("-\\|/ "));
            bar.set_draw_target(ProgressDrawTarget::stderr());
            bar.enable_steady_tick(Duration::from_millis(125));
        }
    }

    pub fn has_shown_problems(&self) -> bool {
        self.0.has_shown_problems.load(Relaxed)
    }

    /// Reports why the job could not be done.
    pub fn fail(&self, error: &Error) {
        self.0.bar.finish_and_clear();
        self.0.failure.call_once(|| self.complain(&self.paint("error:", RED), error));
    }

    fn complain(&self, label: &str, error: &Error) {
        match hints::for_error(error).and_then(|hint| self.hint_once(&hint)) {
            Some(hint) => self.print(&format!("cinch: {label} {error}\n{hint}")),
            None => self.print(&format!("cinch: {label} {error}")),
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
        self.0.bar.finish_and_clear();
        let problems = match report.problems.len() as u64 + report.more_problems {
            0 => String::new(),
            count => format!("; {}", show::count(count, "problem", "problems")),
        };
        self.say(&format!(
            "{summary} in {}{problems}",
            show::seconds(self.0.started.elapsed().as_secs_f64())
        ));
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
        // With standard error gone there is no one left to tell.
        self.0.bar.suspend(|| _ = std::io::stderr().write_all(format!("{text}\n").as_bytes()));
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
    std::io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}
