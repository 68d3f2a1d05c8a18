//! Long deflate streams that gzip and zip wrote are expanded, wherever they come from.

use cinch::codec::conformance::prose;

use crate::common::{Scratch, noise};

/// Writes `tree.tar`, of 20 MB that deflate shrinks to a third and cinch to little, with streams of its own.
fn write_tar(s: &Scratch) {
    let text = prose(700_000);
    for n in 0..24 {
        s.write(format!("tree/{n}.txt"), [format!("file {n}\n").as_bytes(), &text[n * 1000..]].concat());
    }
    s.write("tree/long.txt", text.repeat(5)).write("tree/noise", noise(1, 100_000));
    s.shell("gzip tree/1*.txt; tar cf tree.tar tree").succeeds();
}

#[test]
#[ignore = "needs gzip, tar and zip"]
fn a_long_stream_shrinks_as_its_content_does_from_a_file_or_a_pipe() {
    let s = Scratch::new();
    write_tar(&s);
    s.shell("gzip -1 <tree.tar >quick.gz; zip -q tree.zip tree.tar; split -b 3M --filter=gzip tree.tar >members.gz")
        .succeeds();
    s.shell("gzip <tree.tar >usual.gz; tar cf nested.tar usual.gz").succeeds();
    for name in ["usual.gz", "quick.gz", "members.gz", "tree.zip", "nested.tar"] {
        for create in
            [format!("a.cinch {name}"), format!("--memory 100M --stdin-name {name} a.cinch - <{name}")]
        {
            s.shell(&format!("cinch create --overwrite {create} && cinch cat a.cinch {name} | cmp - {name}"))
                .succeeds();
            assert!(s.cinch("list --json a.cinch").text().contains("deflate-piece"), "{create}");
            assert!(s.size("a.cinch") < s.size(name) / 2, "{create}: {}", s.size("a.cinch"));
        }
    }
}

#[test]
#[ignore = "needs gzip and tar"]
fn a_long_stream_that_is_damaged_or_cut_short_comes_back_as_it_was() {
    let s = Scratch::new();
    write_tar(&s);
    let whole = s.shell("gzip <tree.tar").succeeds().stdout;
    let mut damaged = whole.clone();
    damaged[whole.len() * 3 / 4..][..2000].fill(0xFF);
    s.write("in/damaged.gz", damaged).write("in/cut.gz", &whole[..whole.len() - 1000]);
    s.write("in/tail.gz", [&whole[..], b"and a tail"].concat()).round_trip("");
    // The three share all that comes before the damage.
    assert!(s.size("a.cinch") < whole.len() as u64 / 2, "{}", s.size("a.cinch"));
}
