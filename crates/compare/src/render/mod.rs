//! Writes reports for people, for scripts, and as a picture.

mod json;
mod svg;
mod table;

use std::fmt::Write;
use std::path::Path;

pub use json::json;
pub use svg::svg;
pub use table::table;

use crate::{Report, Subject};

/// The name of the file, or the kind of the files.
fn title(report: &Report) -> String {
    match &report.subject {
        Subject::File(path) => printable(path),
        Subject::Files(1) => format!("Summary of 1 {} file", report.kind),
        Subject::Files(count) => format!("Summary of {} {} files", grouped(*count), report.kind),
    }
}

fn subtitle(report: &Report) -> String {
    if report.len == 0 {
        return "empty: there is nothing to compress".into();
    }
    let kind =
        if let Subject::File(_) = report.subject { format!("{}, ", report.kind) } else { String::new() };
    let bytes = if report.len == 1 { "byte" } else { "bytes" };
    format!("{kind}{} {bytes}, order-0 entropy {:.3} bits a byte", grouped(report.len), report.entropy())
}

/// `path`, with escapes for all that is not UTF-8, could steer a terminal or reorder a line, or is not XML.
fn printable(path: &Path) -> String {
    let mut text = String::new();
    for chunk in path.as_os_str().as_encoded_bytes().utf8_chunks() {
        for letter in chunk.valid().chars() {
            let reorders = matches!(letter, '\u{61C}' | '\u{200E}' | '\u{200F}' | '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
            if letter.is_control() || reorders || matches!(letter, '\u{FFFE}' | '\u{FFFF}') {
                text.extend(letter.escape_default());
            } else {
                text.push(letter);
            }
        }
        chunk.invalid().iter().for_each(|byte| _ = write!(text, "\\x{byte:02x}"));
    }
    text
}

/// `number` with commas between its thousands.
fn grouped(number: u64) -> String {
    if number < 1000 {
        number.to_string()
    } else {
        format!("{},{:03}", grouped(number / 1000), number % 1000)
    }
}

/// `share` as a percentage, to one decimal. The smallest loss keeps its minus sign.
fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}
