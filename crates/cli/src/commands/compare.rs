//! `cinch compare`.

use std::io::Write;
use std::path::{Path, PathBuf};

use cinch_archive::{Error, ErrorKind, Event, Result};
use cinch_compare::{Comparer, Report, Subject, Summary, render};
use cinch_storage::NewFile;
use cinch_tree::name::escape_path;

use super::packing::{LevelName, chain};
use crate::session::Session;
use crate::{Outcome, show, wildcards};

const DETAILS: &str = "\
Sizes include each method's header, and every round trip is checked. Speeds are
for one core. A method marked * took only part of a file, or expanded it, and
its size includes what other methods made of the rest.

Examples:
  cinch compare notes.txt photo.bmp
  cinch compare --method lzw,huffman,lzw+huffman --svg chart.svg papers";

/// With more files than this, the chart shows only the summaries.
const MAX_CHARTED_FILES: usize = 12;
/// Running every method on a file this long takes minutes.
const SLOW_LEN: u64 = 32 << 20;
/// What the hungriest method takes for each byte of a block, with the block's copies.
const MEMORY_PER_BYTE: u64 = 48;
const FULL_MEMORY: u64 = MEMORY_PER_BYTE * (16 << 20);

#[derive(clap::Args)]
#[command(after_help = DETAILS)]
pub struct Args {
    /// Files, or folders of them
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Compare only these, separated by commas [default: all that accept a file]
    #[arg(long, value_name = "CHAIN", value_delimiter = ',')]
    method: Vec<String>,
    /// Run each method as this level does
    #[arg(long, default_value = "default")]
    level: LevelName,
    /// Print a JSON object for each file, then one for each kind of file
    #[arg(long)]
    json: bool,
    /// Also draw savings, and size against speed, into FILE
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Replace the SVG file if it exists
    #[arg(long, requires = "svg")]
    overwrite: bool,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        let comparer = self.comparer(session)?;
        // Files are listed first, so that the chart's unfinished file is not among them.
        let paths = wildcards::expand(&self.paths, None);
        let files: Vec<_> = cinch_compare::files(&paths).collect();
        let start_chart = |path| NewFile::create(&session.archiver.cancel_handle(), path, self.overwrite);
        let chart = self.svg.as_deref().map(start_chart).transpose()?;

        let (mut summary, mut panels, mut measured) = (Summary::default(), Vec::new(), 0);
        for file in files {
            let Some(report) = self.measure(session, &comparer, file) else { continue };
            self.print(&report)?;
            summary.add(&report);
            measured += 1;
            if measured <= MAX_CHARTED_FILES { panels.push(report) } else { panels.clear() }
        }
        if measured == 0 {
            return Err(Error::new(ErrorKind::NotFound, "there is no readable file to compare"));
        }
        for kind in summary.kinds() {
            // The summary of a lone file would only repeat it, but a script should not have to know that.
            if measured > 1 || self.json {
                self.print(&kind)?;
            }
            if kind.subject != Subject::Files(1) || measured > MAX_CHARTED_FILES {
                panels.push(kind);
            }
        }
        if let (Some(chart), Some(path)) = (chart, &self.svg) {
            draw(&panels, chart).map_err(|error| error.about_file(path))?;
        }
        Ok(if session.console.has_shown_problems() { Outcome::Partial } else { Outcome::AllDone })
    }

    /// Whether all of its output goes to standard output.
    pub fn only_shows(&self) -> bool {
        self.svg.is_none()
    }

    fn comparer<'a>(&self, session: &'a Session) -> Result<Comparer<'a>> {
        let registry = session.archiver.registry();
        let mut all = Comparer::new(registry, self.level.into());
        if let Some(memory) = session.memory.filter(|&memory| memory < FULL_MEMORY) {
            all = all.with_block_len((memory / MEMORY_PER_BYTE).max(1 << 16) as usize);
        }
        if self.method.iter().any(|name| name.eq_ignore_ascii_case("best")) {
            return Ok(all);
        }
        self.method.iter().try_fold(all, |some, names| Ok(some.with_chain(chain(registry, names)?)))
    }

    /// Measures one file, and warns of whatever went wrong.
    fn measure(
        &self,
        session: &Session,
        comparer: &Comparer,
        file: std::result::Result<PathBuf, (PathBuf, std::io::Error)>,
    ) -> Option<Report> {
        let warn =
            |error: Error, path: &Path| session.console.observe(Event::Problem(&error.about_file(path)));
        let path = file.map_err(|(folder, error)| warn(Error::io("list", error), &folder)).ok()?;
        if self.method.is_empty() && path.metadata().is_ok_and(|status| status.len() >= SLOW_LEN) {
            let name = escape_path(&path);
            session
                .console
                .say(&format!("{name} is large, so this will be slow; --method runs fewer methods"));
        }
        let unread = |error| warn(Error::io("read", error).suggesting_for(&path), &path);
        let report = comparer.file(&path).map_err(unread).ok()?;
        for (method, problem) in &report.failed {
            warn(Error::new(ErrorKind::Invalid, format!("{method} failed its round trip: {problem}")), &path);
        }
        Some(report)
    }

    fn print(&self, report: &Report) -> Result<()> {
        if !self.json {
            return show::printing(|out| render::table(report, out));
        }
        let mut object = render::json(report);
        if let Subject::File(path) = &report.subject {
            show::set_bytes(&mut object, "path", path.as_os_str().as_encoded_bytes());
        }
        show::printing(|out| show::json(out, &object))
    }
}

fn draw(panels: &[Report], chart: NewFile) -> Result<()> {
    let mut svg = Vec::new();
    let written = render::svg(panels, &mut svg).and_then(|()| chart.as_file().write_all(&svg));
    written.map_err(|error| Error::io("write", error))?;
    chart.persist()
}
