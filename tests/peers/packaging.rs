//! The magic and the MIME type that the packages ship, as `file` and a desktop read them.

use crate::common::Scratch;

const PACKAGING: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/packaging");

fn with_archives() -> Scratch {
    let s = Scratch::new();
    s.write("text", "some text\n").write("key", include_str!("../golden/recipient.txt"));
    s.shell("cinch create plain text; cinch create --recipient $(cat key) secret text").succeeds();
    s
}

#[test]
#[ignore = "needs file"]
fn file_knows_an_archive_by_its_content() {
    let s = with_archives();
    let file = |args| s.shell(&format!("file --brief --magic-file '{PACKAGING}/magic' {args}")).succeeds();
    assert_eq!(
        file("plain secret text").lines(),
        ["cinch archive data, version 2", "cinch archive data, version 2, encrypted", "ASCII text"]
    );
    assert_eq!(file("--mime-type plain").lines(), ["application/x-cinch"]);
}

#[test]
#[ignore = "needs update-mime-database and gio"]
fn a_desktop_knows_an_archive_by_its_content_or_its_name() {
    let s = with_archives();
    s.shell(&format!("install -D -t share/mime/packages '{PACKAGING}/cinch.xml'; cp text named.cinch"))
        .succeeds();
    let types = s.shell(
        "export XDG_DATA_DIRS=$PWD/share XDG_DATA_HOME=$PWD/share; update-mime-database share/mime
         gio info --attributes standard::content-type plain named.cinch text | grep -o 'type: .*'",
    );
    assert_eq!(types.lines(), ["type: application/x-cinch", "type: application/x-cinch", "type: text/plain"]);
}
