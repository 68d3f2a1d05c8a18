//! The limit on output holds for the commands that write no file.

use cinch_foreign::specimens::tar::Tar;
use cinch_foreign::specimens::{COMPRESSIONS, compress};

use crate::common::Scratch;

const LEN: usize = 3 << 20;

#[test]
fn cat_stops_at_the_limit_in_every_format() {
    let s = Scratch::new();
    s.write("in/ones", vec![1; LEN]);
    for archive in ["a.cinch", "a.zip", "a.tar", "a.tar.gz"] {
        s.cinch(&format!("create --level fast {archive} in")).succeeds();
        for path in ["", "in", "in/ones", "in/ones in/ones"] {
            let run = s.cinch(&format!("cat {archive} {path} --max-output 2M")).exits(2).says("--max-output");
            assert_eq!(run.stdout.len(), 0, "{archive} {path}");
        }
        assert_eq!(s.cinch(&format!("cat {archive} --max-output 4M")).succeeds().stdout.len(), LEN);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn cat_refuses_a_terabyte_of_holes_by_default() {
    let s = Scratch::new();
    s.shell("truncate -s 1T holes; cinch create a.cinch holes").succeeds();
    assert_eq!(s.cinch("cat a.cinch holes").exits(2).says("--max-output").stdout.len(), 0);
}

#[test]
fn what_must_be_decoded_to_be_listed_stops_at_the_limit() {
    let s = Scratch::new();
    let tar = Tar::default().file("ones", &vec![1; LEN]).file("last", b"x").end();
    for compression in COMPRESSIONS {
        s.write("tar", compress(compression, &tar)).write("lone", compress(compression, &vec![1; LEN]));
        for args in ["list tar", "info tar", "cat tar last", "list -l lone", "info lone", "cat lone"] {
            let run = s.cinch(&format!("{args} --max-output 1M")).exits(2).says("--max-output");
            assert!(run.stdout.len() <= 1 << 20, "{args}");
        }
    }
}
