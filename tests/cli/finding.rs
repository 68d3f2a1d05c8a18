//! Names and dates of snapshots, `history`, and `diff` of some paths.

use serde_json::json;

use crate::common::Scratch;

/// `in/f` is "one" in snapshots 1 and 2, "three" in 3 and 5, and gone in 4. `in/old` is only in the first.
fn five_snapshots() -> Scratch {
    let s = Scratch::new();
    s.write("in/f", "one").write("in/g", "1").write("in/old/x", "").write("in/steady", "");
    s.shell(
        "cinch create a.cinch in --name first; rm -r in/old; cinch add a.cinch in --name nightly
         printf three >in/f; printf 2 >in/g; cinch add a.cinch in --name nightly
         cinch remove a.cinch in/f; cinch add a.cinch in --name 2001-01-01",
    )
    .succeeds();
    s
}

fn times(s: &Scratch) -> Vec<i64> {
    s.snapshots("a.cinch").iter().map(|snapshot| snapshot["time"].as_i64().unwrap()).collect()
}

#[test]
fn a_snapshot_is_found_by_name_and_keeps_it_through_compact_and_convert() {
    let s = five_snapshots();
    for (which, number) in [("first", 1), ("nightly", 3), ("latest", 5), ("2001-01-01", 5), ("4", 4)] {
        assert_eq!(s.snapshots(&format!("a.cinch --snapshot {which}")).len(), number, "{which}");
    }
    s.cinch("list a.cinch --snapshot weekly").exits(2).says("no snapshot called 'weekly'");
    s.shell("cinch compact a.cinch --snapshot 1,3-4; cinch convert a.cinch b.cinch").succeeds();
    let names: Vec<_> = s.snapshots("b.cinch").iter().map(|snapshot| snapshot["name"].clone()).collect();
    assert_eq!(names, [json!("first"), json!("nightly"), json!(null)]);
    assert!(s.cinch("info b.cinch").text().contains("none  nightly\n"));
}

#[test]
fn a_name_that_could_not_be_asked_for_is_refused() {
    let s = five_snapshots();
    for command in ["add a.cinch in --name 7", "add a.cinch in --name latest", "create b.cinch in --name a,b"]
    {
        s.cinch(command).exits(2).says("a snapshot cannot be called");
    }
    s.cinch("create b.zip in --name first").exits(2).says("for cinch archives");
    assert!(s.snapshots("a.cinch").len() == 5 && s.names(".") == ["a.cinch", "in"]);
}

#[test]
fn a_date_finds_the_last_snapshot_by_the_end_of_it_in_local_time() {
    let s = Scratch::new();
    let add = "echo $hour >f; SOURCE_DATE_EPOCH=$((hour * 3600)) cinch add --create --reproducible a.cinch f";
    s.shell(&format!("for hour in 10 23 30; do {add}; done")).succeeds();
    for (zone, date, hour) in [
        ("UTC", "1970-01-01", "23"),
        ("CET-2", "1970-01-01", "10"),
        ("UTC", "1970-01-01 22:59", "10"),
        ("UTC", "1970-01-01T23:00", "23"),
        ("UTC", "1999-12-31", "30"),
    ] {
        let run = s.shell(&format!("TZ={zone} cinch cat a.cinch f --snapshot '{date}'")).succeeds();
        assert_eq!(run.lines(), [hour], "{zone} {date}");
    }
    s.shell("TZ=UTC cinch list a.cinch --snapshot '1970-01-01 09:00'").exits(2).says("no snapshot is dated");
}

#[test]
fn the_first_snapshot_has_its_files_date_until_a_change_records_that() {
    for change in ["add a.cinch f", "remove a.cinch f", "compact a.cinch"] {
        let s = Scratch::new();
        s.write("f", "x").shell("cinch create a.cinch f; touch -d @1000000 a.cinch").succeeds();
        assert_eq!(times(&s), [1_000_000]);
        s.write("big", crate::common::noise(1, 300_000))
            .shell("ulimit -f 200; cinch add a.cinch big")
            .exits(2);
        s.shell(&format!("cinch {change}; touch a.cinch")).succeeds();
        assert_eq!(times(&s)[0], 1_000_000, "{change}");
        s.cinch("compact a.cinch --snapshot 1").succeeds();
        assert_eq!(times(&s), [1_000_000], "{change}");
    }
}

#[test]
fn latest_does_not_hide_that_the_archive_is_cut_short() {
    let s = five_snapshots();
    s.shell("truncate -s -40 a.cinch; cinch list a.cinch --snapshot latest").exits(1).says("cut short");
}

#[test]
fn history_has_a_line_for_each_version_with_its_snapshots() {
    let s = five_snapshots();
    let run = s.cinch("history a.cinch ./in/f").succeeds();
    let columns = |line: &str| line.split_whitespace().step_by(2).take(2).collect::<Vec<_>>().join(" ");
    assert_eq!(run.lines().into_iter().map(columns).collect::<Vec<_>>(), ["1-2 3", "3,5 5"]);
    let versions = s.cinch("history a.cinch in/f --json").json();
    assert!(versions[1]["snapshots"] == json!([3, 5]) && versions[1]["crc32"] == crc32fast::hash(b"three"));
    assert_eq!(s.cinch("history a.cinch in/old/x --json").json()[0]["snapshots"], json!([1]));
    s.cinch("history a.cinch in/never").exits(2).says("not in the archive");
}

#[test]
fn a_missing_path_is_pointed_to_in_the_snapshot_that_has_it() {
    let s = five_snapshots();
    for command in
        ["cat a.cinch in/old/x", "list a.cinch in/old", "extract a.cinch in/old", "diff a.cinch in/old"]
    {
        s.cinch(command).exits(2).says("not in the archive").says("snapshot 1 has it").says("--snapshot 1");
    }
    s.cinch("cat a.cinch in/f --snapshot 4").exits(2).says("snapshot 3 has it");
    s.cinch("cat a.cinch in/stedy").exits(2).never_says("has it").says("did you mean 'in/steady'");
}

#[test]
fn diff_compares_only_the_paths_that_it_is_given() {
    let s = five_snapshots();
    let between = "diff a.cinch --snapshot first --snapshot latest";
    assert_eq!(s.cinch(&format!("{between} in/g")).exits(1).lines(), ["modified   in/g"]);
    assert_eq!(s.cinch(&format!("{between} in/old")).lines(), ["removed    in/old", "removed    in/old/x"]);
    s.cinch(&format!("{between} in/steady")).succeeds();
    s.write("in/new", "").write("in/g", "3").shell("rm in/f; cinch diff a.cinch in/steady").succeeds();
    assert_eq!(
        s.cinch("diff a.cinch in/f in/new").exits(1).lines(),
        ["removed    in/f", "added      in/new"]
    );
    s.cinch("diff a.cinch in/typo").exits(2).says("in/typo: not in the archive");
}
