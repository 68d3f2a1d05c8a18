//! Which snapshots `compact` keeps.

use crate::common::Scratch;

/// An archive with a snapshot at each of these times in UTC, in which `f` holds that snapshot's number.
fn dated(times: &[&str]) -> Scratch {
    let s = Scratch::new();
    for (number, time) in (1..).zip(times) {
        let date = format!("export SOURCE_DATE_EPOCH=$(date -u -d '{time}' +%s)");
        s.shell(&format!("{date}; echo {number} >f; cinch add --create --reproducible a.cinch f")).succeeds();
    }
    s
}

/// The old numbers of the snapshots that a copy of `a.cinch` has after the shell has run `compact` on it.
#[track_caller]
fn kept_by(s: &Scratch, compact: &str) -> String {
    s.shell(&format!("export TZ=UTC; cp -p a.cinch b.cinch; {compact} b.cinch")).succeeds();
    let cat =
        |number| s.cinch(&format!("cat b.cinch f --snapshot {number}")).succeeds().text().trim().to_owned();
    (1..=s.snapshots("b.cinch").len()).map(cat).collect::<Vec<_>>().join(" ")
}

/// 2024-12-29 is a Sunday, and the days from there to 2025-01-05 are one week.
const TIMES: [&str; 8] = [
    "2023-06-01 12:00",
    "2024-11-30 12:00",
    "2024-12-29 12:00",
    "2024-12-30 12:00",
    "2025-01-02 12:00",
    "2025-01-05 23:30",
    "2025-01-06 01:00",
    "2025-01-06 12:00",
];

#[test]
fn each_rule_keeps_the_last_snapshot_of_the_latest_periods_that_have_one() {
    let s = dated(&TIMES);
    for (flags, kept) in [
        ("--keep-daily 3", "5 6 8"),
        ("--keep-weekly 3", "3 6 8"),
        ("--keep-monthly 3", "2 4 8"),
        ("--keep-yearly 9", "1 4 8"),
        ("--keep-last 2 --keep-daily 2 --keep-yearly 2 --keep-weekly 0", "4 6 7 8"),
    ] {
        assert_eq!(kept_by(&s, &format!("cinch compact {flags}")), kept, "{flags}");
    }
    assert_eq!(kept_by(&s, "TZ=EST5 cinch compact --keep-daily 2"), "7 8");
    s.cinch("compact a.cinch --keep-daily 0").exits(2).says("say which to keep");
}

#[test]
fn snapshots_are_kept_by_number_range_name_and_date() {
    let s = dated(&TIMES[..5]);
    s.shell("for n in 6 7 8; do echo $n >f; cinch add a.cinch f --name n$((n % 2)); done").succeeds();
    for (which, kept) in [("2,4-6", "2 4 5 6"), ("n0", "6 8"), ("2024-12-31,latest", "4 8"), ("3-3,3", "3")] {
        assert_eq!(kept_by(&s, &format!("cinch compact --snapshot {which}")), kept, "{which}");
    }
    let before = s.read("a.cinch");
    for which in ["7-9", "0-2", "5-3", "1-99999999999", "nightly", "2020-01-01", "1,"] {
        s.cinch(&format!("compact a.cinch --snapshot {which}")).exits(2).says("no snapshot");
    }
    assert!(s.read("a.cinch") == before);
}

#[test]
fn a_dry_run_says_what_would_be_kept_and_why_and_changes_nothing() {
    let s = dated(&TIMES[4..]);
    let before = s.read("a.cinch");
    let run = s.shell("TZ=UTC cinch compact a.cinch --keep-last 1 --keep-weekly 2 --dry-run").succeeds();
    let expected = [
        "drop    1  2025-01-02 12:00",
        "keep    2  2025-01-05 23:30  (weekly)",
        "drop    3  2025-01-06 01:00",
        "keep    4  2025-01-06 12:00  (last, weekly)",
    ];
    assert_eq!(run.lines(), expected);
    assert!(s.read("a.cinch") == before);
}

#[test]
fn no_rule_by_date_drops_a_snapshot_that_has_none() {
    let s = Scratch::new();
    // No calendar reaches this far.
    let undated = "SOURCE_DATE_EPOCH=999999999999999 cinch create --reproducible a.cinch f";
    s.shell(&format!("echo 1 >f; {undated}; for n in 2 3; do echo $n >f; cinch add a.cinch f; done"))
        .succeeds();
    assert_eq!(kept_by(&s, "cinch compact --keep-yearly 1"), "1 3");
    s.cinch("compact a.cinch --keep-yearly 1").succeeds().says("kept snapshot 1, which has no date");
}

#[test]
fn recompress_codes_every_file_again() {
    let s = Scratch::new();
    s.write("f", cinch::codec::conformance::prose(50_000));
    s.cinch("create --level fast --method store a.cinch f").succeeds();
    let method = || s.cinch("list --json a.cinch").json()[0]["methods"][0].clone();
    s.cinch("compact a.cinch").succeeds();
    assert_eq!(method(), "store");
    s.cinch("compact a.cinch --recompress").succeeds();
    assert_eq!(method(), "zstd");
    let fast_len = s.size("a.cinch");
    s.shell("cinch compact a.cinch --recompress --level max; cinch cat a.cinch f | cmp - f").succeeds();
    assert!(s.size("a.cinch") < fast_len);
}
