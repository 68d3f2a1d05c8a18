//! `cinch compare`.
#![cfg_attr(not(target_os = "linux"), allow(unused, reason = "only the tests for Linux use some helpers"))]

mod common;

use std::ffi::OsStr;
#[cfg(target_os = "linux")]
use std::os::unix::ffi::OsStrExt;

use cinch::codec::conformance::prose;
use common::{Scratch, noise};
use serde_json::Value;

fn row<'a>(report: &'a Value, method: &str) -> Option<&'a Value> {
    report["methods"].as_array().unwrap().iter().find(|row| row["method"] == method)
}

/// Bytes that `method` made of a file.
fn bytes(report: &Value, method: &str) -> u64 {
    row(report, method).unwrap_or_else(|| panic!("no {method} in {report}"))["bytes"].as_u64().unwrap()
}

#[test]
fn each_file_gets_a_table_and_each_kind_a_summary_within_80_columns() {
    let scratch = Scratch::new();
    scratch.write("in/a", prose(3000)).write("in/b", prose(5000)).write("in/c", noise(1, 3000));
    let run = scratch.cinch("compare in").succeeds();
    let titles: Vec<_> = run
        .lines()
        .into_iter()
        .filter(|line| line.starts_with(|c| c != ' '))
        .map(|line| line.replace('\\', "/"))
        .collect();
    assert_eq!(titles, ["in/a", "in/b", "in/c", "Summary of 1 noise file", "Summary of 2 text files"]);
    assert!(run.lines().iter().all(|line| line.len() <= 80), "{}", run.text());
    assert!(run.text().contains("Winner: store"), "nothing shrinks noise");
}

#[test]
fn named_methods_are_the_only_ones_run_and_growth_is_a_negative_saving() {
    let scratch = Scratch::new();
    scratch.write("a", "Data#Structures");
    let reports = scratch.cinch("compare --json --method lzw,lzh --method pixels a").succeeds().json();
    assert_eq!(reports[0]["methods"].as_array().unwrap().len(), 2);
    // Fifteen codes of 12 bits, and three bytes of header.
    assert_eq!((bytes(&reports[0], "lzw"), &reports[0]["winner"]), (26, &"lzw".into()));
    assert!(row(&reports[0], "lzw+huffman").unwrap()["saving"].as_f64().unwrap() < 0.0);
    assert_eq!(reports[0]["declined"][0], "pixels");
    assert_eq!((&reports[1]["type"], &reports[1]["files"]), (&"summary".into(), &1.into()));
    scratch.cinch("compare --method hufman a").exits(2).says("did you mean 'huffman'?");
}

#[test]
fn sizes_differ_by_what_the_archives_differ_by() {
    let scratch = Scratch::new();
    scratch.write("a", prose(3000));
    let report = &scratch.cinch("compare --json --method lzw,huffman+lzw a").succeeds().json()[0];
    let overheads = ["lzw", "huffman+lzw"].map(|method| {
        scratch.cinch(&format!("create --overwrite --method {method} a.cinch a")).succeeds();
        scratch.size("a.cinch") - bytes(report, method)
    });
    // The index names the methods too.
    assert!(overheads[0].abs_diff(overheads[1]) <= 8, "{overheads:?}");
}

#[test]
fn a_picture_goes_to_the_methods_that_know_pixels() {
    let scratch = Scratch::new();
    let pixels = (0..96 * 96).map(|at| ((at % 96) * (at / 96) / 40) as u8);
    scratch.write("picture", b"P5 96 96 255\n".iter().copied().chain(pixels).collect::<Vec<_>>());
    let report = &scratch.cinch("compare --json picture").succeeds().json()[0];
    assert!(bytes(report, "pixels") < bytes(report, "zstd"));
    assert_eq!(row(report, "pixels").unwrap()["taken"], 96 * 96);
    assert_eq!(row(report, "pcm"), None);
}

#[test]
#[cfg(target_os = "linux")]
fn empty_files_pass_and_unreadable_ones_are_named() {
    let scratch = Scratch::new();
    scratch.write("empty", "");
    assert!(scratch.cinch("compare empty").succeeds().text().contains("nothing to compress"));
    scratch.shell("mkfifo pipe").succeeds();
    let run = scratch.cinch("compare missing pipe empty").exits(1).says("missing").says("not a regular file");
    assert_eq!(run.lines()[0], "empty");
    scratch.cinch("compare missing").exits(2);
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_of_several_blocks_is_measured_whole() {
    let scratch = Scratch::new();
    scratch.shell("truncate -s 40M large").succeeds();
    let report = &scratch.cinch("compare --json --method store large").succeeds().json()[0];
    // Three blocks, each with a method, no parameters and a length of four bytes.
    assert_eq!(bytes(report, "store"), (40 << 20) + 3 * 6);
}

#[test]
#[cfg(target_os = "linux")]
fn any_name_stays_text_in_tables_json_and_the_chart() {
    let scratch = Scratch::new();
    scratch.write(OsStr::from_bytes(b"in/<b>&\x1B\xFF"), prose(500));
    let escaped = r"\u{1b}\xff";
    let run = scratch.cinch("compare --method rle --svg in/chart.svg in").succeeds();
    assert_eq!(run.lines()[0], format!("in/<b>&{escaped}"));
    assert!(!run.text().contains(".part"), "the chart measured itself");
    let chart = String::from_utf8(scratch.read("in/chart.svg")).unwrap();
    assert!(chart.contains(&format!(">in/&lt;b&gt;&amp;{escaped}<")));
    let reports = scratch.cinch("compare --method rle --json in").succeeds().json();
    assert_eq!(reports[0]["path_hex"], "696e2f3c623e261bff");
}

#[test]
fn a_chart_replaces_a_file_only_when_told_to() {
    let scratch = Scratch::new();
    scratch.write("a", "text").write("chart.svg", "precious");
    scratch.cinch("compare --method rle --svg chart.svg a").exits(2).says("--overwrite");
    assert_eq!(scratch.read("chart.svg"), b"precious");
    scratch.cinch("compare --method rle --svg chart.svg --overwrite a").succeeds();
    assert!(scratch.read("chart.svg").starts_with(b"<svg "));
}
