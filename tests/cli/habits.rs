//! What people type out of habit from tar, zip and 7-Zip, and what they expect to read.

use cinch::Compression;
use cinch_foreign::specimens::compress;
use cinch_foreign::specimens::tar::Tar;

use crate::common::{Scratch, noise};

#[test]
fn other_tools_flags_get_cinchs_own_spelling() {
    let s = Scratch::new();
    s.write("-odd", "");
    for (typed, tip) in [
        ("-xzf a.tgz", "cinch extract a.tgz"),
        ("xvf a.tar -C out", "cinch extract a.tar"),
        ("-z -x -f a.tgz", "cinch extract a.tgz"),
        ("--extract --file a.tar", "cinch extract a.tar"),
        ("xOf a.tar file", "cinch cat a.tar"),
        ("-d a.gz", "cinch extract a.gz"),
        ("-vxjf a.tbz2", "cinch extract a.tbz2"),
        ("cJf a.tar.xz src", "cinch create a.tar.xz"),
        ("-r a.zip src", "cinch create a.zip"),
        ("-9 -r a.zip src", "cinch create a.zip"),
        ("a -mx9 a.7z src", "cinch create NAME.cinch"),
        ("tzvf a.tgz", "cinch list -l a.tgz"),
        ("x -xzf a.tgz", "with no flag"),
        ("x -zf a.tgz", "from the archive's content"),
        ("c -z a.tgz src", "name chooses its format"),
        ("c -r a.zip src", "all that is in it"),
        ("c -9 a.zip src", "--level max"),
        ("c -mx9 a.zip src", "--level max"),
        ("c -mx=1 a.zip src", "--level fast"),
        ("c -v700m a.7z src", "--volume-size"),
        ("c -mmt4 a.zip src", "--threads"),
        ("c -psecret a.zip src", "--encrypt"),
        ("c a.zip src -x *.o", "--exclude"),
        ("c a.zip -T list", "--files-from"),
        ("x a.7z -oout", "-C out"),
        ("x a.zip -d out", "-C out"),
        ("x -qo a.zip", "--overwrite"),
        ("x a.7z -y", "--overwrite"),
        ("x a.7z -aos", "--skip-existing"),
        ("x a.7z -psecret", "--password-file"),
        ("x -p a.tar", "--same-permissions"),
        ("x a.tar --strip=1", "--strip-components"),
        ("x a.tar --wildcards *.c", "--include"),
        ("l a.tar --strip-components 1", "only for extract"),
        ("x a.tar --exlude *.o", "--exclude"),
        ("c a.cinch -odd", "./-odd"),
        ("--verison", "--version"),
        ("x a.tar -%", "Usage:"),
        ("methods --no-such-flag", "Usage:"),
    ] {
        s.cinch(typed).exits(2).says(tip).never_says("'-- ").never_says("secret");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_second_archive_gets_a_loop_that_works() {
    let s = Scratch::new();
    s.write("in/one", "1").write("in/two", "2");
    s.shell("cinch create a.zip -C in one; cinch create 'b b.cinch' -C in two").succeeds();
    for typed in ["a.zip 'b b.cinch'", "'b b.cinch' ./a.zip"] {
        let refusal = s.shell(&format!("cinch x {typed}")).exits(2).says("one archive at a time");
        assert!(!s.exists("one") && !s.exists("two"));
        s.shell(refusal.stderr.lines().last().unwrap()).succeeds();
        s.shell("rm one two").succeeds();
    }
    s.cinch("x *.zip").exits(2).says("for f in *.zip; do");
    s.cinch("info a.zip a.zip").exits(2).says("cinch info \"$f\"");
}

#[test]
#[cfg(target_os = "linux")]
fn cat_needs_no_name_for_a_lone_file() {
    let s = Scratch::new();
    s.write("notes.gz", compress(Compression::Gzip, b"some notes"));
    assert_eq!(s.shell("cinch cat notes.gz; cat notes.gz | cinch cat -").text(), "some notessome notes");
}

#[test]
#[cfg(target_os = "linux")]
fn long_listings_line_up_when_a_later_row_is_wider() {
    let s = Scratch::new();
    s.shell("mkdir in; echo x >in/a; ln in/a in/b; ln -s a in/c; truncate -s 900G in/d").succeeds();
    s.shell("touch -h -d @0 in/* in; chmod 755 in; chmod 644 in/[ad]; cinch create a.cinch in").succeeds();
    let listing = s.shell("TZ=UTC0 cinch list -l a.cinch").succeeds();
    let rows =
        Vec::from_iter(listing.text().lines().map(|line| line.split_once(" 1970-01-01 00:00 ").unwrap()));
    assert!(rows.iter().all(|(start, _)| start.len() == rows[0].0.len()), "{rows:#?}");
    let kinds_and_names = Vec::from_iter(rows.iter().map(|(start, name)| format!("{} {name}", &start[..1])));
    assert_eq!(kinds_and_names, ["d in/", "- in/a", "h in/b link to in/a", "l in/c -> a", "- in/d"]);
}

#[test]
fn json_says_where_a_tars_hard_link_leads() {
    let s = Scratch::new();
    s.write("a.tar", Tar::default().file("first", b"1").hard_link("second", "first").end());
    assert!(s.cinch("list --json a.tar second").succeeds().text().contains(r#""link_to":"first""#));
}

#[test]
fn a_long_listing_shows_what_came_before_a_failure() {
    let s = Scratch::new();
    s.write("a.tar", Tar::default().file("first", b"1").end());
    assert!(s.cinch("list -l a.tar first second").exits(2).text().ends_with(" first\n"));
}

#[test]
fn the_closing_line_tells_only_of_what_was_extracted() {
    let s = Scratch::new();
    s.write("large", noise(1, 100_000))
        .write("small", "12345")
        .cinch("create a.cinch large small")
        .succeeds();
    s.cinch("extract a.cinch small -C out").succeeds().says("Extracted 1 file, 5 B in ");
}

#[test]
fn damage_anywhere_is_told_in_the_usual_terms_with_the_archives_own_name() {
    let s = Scratch::new();
    s.write("a", "one").cinch("create sound.cinch a").succeeds();
    s.write("a", "other").cinch("add sound.cinch a").succeeds();
    let sound = s.read("sound.cinch");
    for at in (0..sound.len()).step_by(13) {
        let mut changed = sound.clone();
        changed[at] ^= 0x55;
        let run = s.write("my.cinch", changed).cinch("test my.cinch").says("`cinch repair my.cinch -o ");
        run.never_says("frame").never_says("commit").never_says("ARCHIVE");
    }
}

#[test]
fn attributes_from_macos_get_one_note_and_no_advice_that_would_fail() {
    let s = Scratch::new();
    let records = ["SCHILY.xattr.com.apple.provenance=1", "SCHILY.xattr.com.apple.quarantine=2"];
    s.write("a.tar", Tar::default().pax(b'x', &records).file("f", b"x").end());
    for flags in ["-C plain", "-C privileged --privileged"] {
        let run = s.cinch(&format!("extract a.tar {flags}")).succeeds().never_says("--privileged");
        run.says("another operating system were not restored for 'f'\n");
    }
}
