//! Tables that fit a terminal.

use std::io::{self, Write};

use super::{grouped, percent, subtitle, title};
use crate::{Report, Row, Subject};

const LINE_WIDTH: usize = 80;
const METHOD_WIDTH: usize = 20;
const HEADINGS: [&str; 6] = ["bytes", "ratio", "saving", "bits/B", "enc MB/s", "dec MB/s"];
const CELL_WIDTHS: [usize; 6] = [15, 6, 8, 7, 8, 8];

/// Writes `report` as a table of 80 columns. Only a file's name may make a longer line.
pub fn table(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}", title(report))?;
    wrapped(&subtitle(report), out)?;
    if !report.rows.is_empty() {
        writeln!(out)?;
        line("method", HEADINGS.map(String::from), out)?;
        for row in &report.rows {
            let mark = if row.helpers.is_empty() { "" } else { " *" };
            line(&format!("{}{mark}", row.method), cells(row), out)?;
        }
        writeln!(out)?;
    }
    notes(report).iter().try_for_each(|note| wrapped(note, out))?;
    writeln!(out)
}

fn cells(row: &Row) -> [String; 6] {
    let [encode, decode] = row.speeds().map(three_figures);
    let bits = format!("{:.3}", row.bits_per_byte());
    [grouped(row.packed_len), three_figures(row.ratio()), percent(row.saving()), bits, encode, decode]
}

fn three_figures(value: f64) -> String {
    let decimals = usize::from(value < 99.95) + usize::from(value < 9.995);
    format!("{value:.decimals$}")
}

/// A name too long for its column has a line to itself. A number too long takes room from those before it.
fn line(method: &str, cells: [String; 6], out: &mut dyn Write) -> io::Result<()> {
    let (mut numbers, mut width) = (String::new(), 0);
    for (cell, cell_width) in cells.iter().zip(CELL_WIDTHS).rev() {
        width += 1 + cell_width;
        numbers = format!("{:>width$}", format!(" {cell}{numbers}"));
    }
    let numbers = numbers.trim_start();
    let room = (METHOD_WIDTH + width).saturating_sub(numbers.len());
    if method.len() < room {
        writeln!(out, "  {method:room$}{numbers}")
    } else {
        writeln!(out, "  {method}\n  {:room$}{numbers}", "")
    }
}

fn notes(report: &Report) -> Vec<String> {
    let mut notes = Vec::new();
    if let Some(winner) = report.winner() {
        notes.push(format!("Winner: {}", winner.method));
    }
    if matches!(report.subject, Subject::Files(2..)) && !report.rows.is_empty() {
        let winners = report.rows.iter().filter(|row| row.wins > 0);
        let wins: Vec<_> = winners.map(|row| format!("{} {}", row.method, grouped(row.wins))).collect();
        notes.push(format!("Files won: {}", wins.join(", ")));
    }
    for row in report.rows.iter().filter(|row| !row.helpers.is_empty()) {
        let share = percent(row.taken_len as f64 / row.len as f64);
        let helpers = row.helpers.iter().map(String::as_str).collect::<Vec<_>>().join(", ");
        notes.push(format!("* {} took {share} of the bytes, with help from {helpers}", row.method));
    }
    if !report.declined.is_empty() {
        notes.push(format!("Not meant for this file: {}", report.declined.join(", ")));
    }
    notes.extend(report.failed.iter().map(|(method, problem)| format!("FAILED: {method}: {problem}")));
    notes
}

fn wrapped(text: &str, out: &mut dyn Write) -> io::Result<()> {
    let mut line = String::from(" ");
    for word in text.split(' ') {
        if line.len() + 1 + word.len() > LINE_WIDTH {
            writeln!(out, "{}", std::mem::replace(&mut line, "   ".into()))?;
        }
        line.extend([" ", word]);
    }
    writeln!(out, "{line}")
}
