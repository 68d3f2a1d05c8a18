//! The progress bar: the last line of standard error, under all else that is printed there.

mod estimate;
mod line;

use std::io::Write;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Once};
use std::time::{Duration, Instant};

use cinch_tree::lock;

use self::estimate::Estimate;

/// The bar is drawn this often. A job that is over sooner shows none.
const TICK: Duration = Duration::from_millis(200);
/// The width of a terminal that does not state one.
const USUAL_WIDTH: usize = 80;
/// Columns that are left free. The terminal echoes `^C`, and a line that wraps cannot be cleared.
const MARGIN: usize = 3;
const CLEAR_LINE: &str = "\r\x1B[K";

#[derive(Clone)]
pub struct Progress(Arc<State>);

struct State {
    planned: AtomicU64,
    done: AtomicU64,
    /// Held for each write to the terminal.
    screen: Mutex<Screen>,
    ticker: Once,
}

struct Screen {
    /// `None` while no bar is wanted.
    estimate: Option<Estimate>,
    started: Instant,
    /// Whether the line holds a bar or a prompt.
    is_dirty: bool,
    /// When the question that is on the line was put.
    asked: Option<Instant>,
}

impl Progress {
    pub fn new() -> Self {
        let screen = Screen { estimate: None, started: Instant::now(), is_dirty: false, asked: None };
        Self(Arc::new(State {
            planned: AtomicU64::new(0),
            done: AtomicU64::new(0),
            screen: Mutex::new(screen),
            ticker: Once::new(),
        }))
    }

    /// Shows the bar from now on.
    pub fn show(&self) {
        lock(&self.0.screen).estimate = Some(Estimate::default());
        self.0.ticker.call_once(|| {
            let progress = self.clone();
            // The job needs no bar, so it goes on even if there is no thread for one.
            _ = std::thread::Builder::new().spawn(move || {
                loop {
                    std::thread::sleep(TICK);
                    progress.draw();
                }
            });
        });
    }

    /// Forgets the work so far, as the job starts again.
    pub fn restart(&self) {
        let mut screen = lock(&self.0.screen);
        self.0.planned.store(0, Relaxed);
        self.0.done.store(0, Relaxed);
        if let Some(estimate) = &mut screen.estimate {
            *estimate = Estimate::default();
        }
    }

    pub fn plan(&self, bytes: u64) {
        self.0.planned.update(Relaxed, Relaxed, |planned| planned.saturating_add(bytes));
    }

    pub fn advance(&self, bytes: u64) {
        self.0.done.fetch_add(bytes, Relaxed);
    }

    /// How long the command has run, less the time that it waited for answers.
    pub fn elapsed(&self) -> Duration {
        lock(&self.0.screen).started.elapsed()
    }

    /// Calls `print` with the line clear. The bar comes back at the next tick.
    pub fn above(&self, print: impl FnOnce()) {
        let mut screen = lock(&self.0.screen);
        screen.clear();
        print();
    }

    /// Leaves the line to `ask`, and stops the clock. Nothing is held meanwhile, so Ctrl-C can still be answered.
    pub fn pausing<T>(&self, ask: impl FnOnce() -> T) -> T {
        let mut screen = lock(&self.0.screen);
        screen.clear();
        screen.asked = Some(Instant::now());
        drop(screen);
        let answer = ask();
        let mut screen = lock(&self.0.screen);
        let waited = screen.asked.take().map_or(Duration::ZERO, |asked| asked.elapsed());
        screen.started += waited;
        answer
    }

    /// Takes the bar away for good.
    pub fn finish(&self) {
        let mut screen = lock(&self.0.screen);
        screen.estimate = None;
        screen.clear();
    }

    /// Has the next line printed take the place of a prompt, or of the `^C` that the terminal has echoed.
    pub fn overwrite_line(&self) {
        lock(&self.0.screen).is_dirty = true;
    }

    fn draw(&self) {
        let mut screen = lock(&self.0.screen);
        let Screen { estimate: Some(estimate), asked: None, started, .. } = &mut *screen else { return };
        let seconds = started.elapsed().as_secs_f64();
        let reading = estimate.update(seconds, self.0.done.load(Relaxed), self.0.planned.load(Relaxed));
        let width = cinch_os::terminal_width().unwrap_or(USUAL_WIDTH).saturating_sub(MARGIN);
        write(&format!("\r{}\x1B[K", line::render(&reading, width)));
        screen.is_dirty = true;
    }
}

impl Screen {
    fn clear(&mut self) {
        if std::mem::take(&mut self.is_dirty) {
            write(CLEAR_LINE);
        }
    }
}

/// With standard error gone there is no one left to tell.
pub fn write(text: &str) {
    _ = std::io::stderr().write_all(text.as_bytes());
}
