//! What programs were promised: flags, keys of JSON and the library. Add to these lists, and take nothing away.

use std::io;

use cinch::*;

use crate::common::Scratch;

const COMMON: &str = "--threads --memory --max-output --password-file --identity -q --quiet -v --verbose";
const SOURCE: &str = "--snapshot --name-encoding --ignore-zeros";
const PICKS: &str = "--include --exclude --exclude-from --files-from";
const INPUTS: &str = "-C --directory --files-from --exclude --gitignore --dereference --reproducible";
const FILTERS: &str = "--exclude-from --exclude-caches --one-file-system";
const KEEP: &str = "--keep-last --keep-daily --keep-weekly --keep-monthly --keep-yearly --keep-all";
const PACKING: &str = "--level --method --no-solid --recovery";
const OWNERS: &str = "--no-same-owner --numeric-owner --same-permissions";
const NEW_ARCHIVE: &str = "--encrypt --recipient --overwrite --format";

#[test]
fn every_command_keeps_its_flags() {
    let s = Scratch::new();
    let commands: [(&str, &[&str]); 16] = [
        ("create c", &[INPUTS, PACKING, NEW_ARCHIVE, FILTERS, "--stdin-name --name --dry-run"]),
        (
            "extract x",
            &[
                SOURCE,
                PICKS,
                "-C --directory --overwrite --skip-existing --strip-components --privileged",
                OWNERS,
            ],
        ),
        ("list l", &[SOURCE, PICKS, "-l --long -0 --null --json"]),
        ("cat", &[SOURCE, PICKS]),
        ("test t", &[SOURCE, PICKS]),
        ("info", &[SOURCE, "--json"]),
        (
            "add",
            &[
                INPUTS,
                PACKING,
                FILTERS,
                "--keep-missing --allow-removals --reset-excludes",
                "--name --dry-run --create --verify --encrypt --recipient",
            ],
        ),
        ("history", &[SOURCE, "--json"]),
        ("remove", &[]),
        (
            "diff",
            &[
                "--snapshot -C --directory --exclude --gitignore --dereference --json --reset-excludes",
                PICKS,
                FILTERS,
            ],
        ),
        ("compact", &[KEEP, "--snapshot --level --recovery --recompress --dry-run"]),
        ("repair", &["-o --output --overwrite"]),
        ("convert", &[SOURCE, PICKS, PACKING, NEW_ARCHIVE]),
        ("methods", &["--json"]),
        ("compare", &["--method --level --json --svg --overwrite"]),
        ("completions", &[]),
    ];
    for (names, flags) in commands {
        for name in names.split(' ') {
            let help = s.cinch(&format!("{name} --help")).succeeds();
            let options = help.text().lines().map(str::trim).filter(|line| line.starts_with('-'));
            let shown: Vec<_> = options.flat_map(|line| line.split([' ', ',']).take(3)).collect();
            for flag in flags.iter().chain([&COMMON]).flat_map(|flags| flags.split(' ')) {
                assert!(shown.contains(&flag), "{name} has lost {flag}");
            }
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn json_keeps_its_keys() {
    let s = Scratch::new();
    s.write("f", "some text").cinch("create a.cinch f").succeeds();
    s.write("f", "some other text");
    for (args, pointer, keys) in [
        ("list a.cinch", "", "path kind size crc32 methods mode mtime mtime_nsec uid gid"),
        ("methods", "", "id name summary"),
        ("info a.cinch", "", "format version archive_bytes encrypted"),
        ("info a.cinch", "/snapshots/0", "number name time entries bytes archive_bytes recovery_percent"),
        ("info a.cinch", "/usage/0", "kind methods blocks bytes archive_bytes"),
        ("history a.cinch f", "", "snapshots path kind size crc32 mode mtime mtime_nsec"),
        ("diff a.cinch", "", "path change"),
        ("compare f", "", "type path kind size entropy winner declined failed"),
        (
            "compare f",
            "/methods/0",
            "method bytes ratio saving bits_per_byte encode_mb_per_s decode_mb_per_s",
        ),
    ] {
        let line = s.cinch(&format!("{args} --json")).json().swap_remove(0);
        for key in keys.split(' ') {
            assert!(line.pointer(&format!("{pointer}/{key}")).is_some(), "{args} has lost {pointer}/{key}");
        }
    }
}

/// examples/custom-codec does the same for the interface of plugins.
#[test]
fn a_program_that_uses_all_of_the_library_keeps_working() -> Result<()> {
    let s = Scratch::new();
    s.write("in/a", "one").write("in/b", "two").write("in/b.o", "");
    let observe = |event: Event| assert!(!matches!(event, Event::Problem(_)));
    let archiver = Archiver::new(registry()).threads(1).memory(1 << 30).max_output(1 << 20).observer(observe);
    let archiver = archiver.keys(Keys::default());

    let (path, mut create) = (s.path("a.cinch"), CreateOptions::default());
    (create.base, create.exclude, create.level) = (Some(s.path("in")), vec!["*.o".into()], Some(Level::Fast));
    (create.gitignore, create.dereference, create.no_solid, create.overwrite) = (true, true, true, true);
    (create.reproducible, create.recovery_permille) = (None, Some(10));
    create.method = Method::Chain(archiver.registry().chain("store").unwrap());
    let Report { entries: 2, files: 2, bytes: 6, archive_bytes, .. } =
        archiver.create(&path, &["."], &create)?
    else {
        panic!("the counts are wrong");
    };
    let mut bytes = Vec::new();
    archiver.create_to(&mut bytes, &["."], &create)?.complete()?;
    assert_eq!(ReadAt::size(&bytes).unwrap(), archive_bytes);
    archiver.open_from(bytes.clone())?.test()?.complete()?;
    archiver.repair(bytes, s.path("copy.cinch"), &RepairOptions::default())?.complete()?;

    archiver.remove(&path, &["b"])?.complete()?;
    let (differences, _) = archiver.open(&path)?.at_snapshot(1)?.diff_snapshot(2)?;
    assert!(matches!(&differences[..], [Difference { path, change: Change::Removed, .. }] if path == b"b"));
    archiver.add(&path, &["b"], &create)?.complete()?;
    let mut compact = CompactOptions::default();
    (compact.snapshots, compact.level, compact.recovery_permille) = (vec![3], None, Some(0));
    archiver.compact(&path, &compact)?.complete()?;

    let (archive, mut diff): (Archive, _) = (archiver.open(&path)?, DiffOptions::default());
    (diff.exclude, diff.gitignore, diff.dereference) = (create.exclude, false, false);
    assert_eq!(archive.diff_folder(s.path("in"), &diff)?.0, []);
    let Info { version: 2, is_encrypted: false, snapshots, usage, .. } = archive.info() else {
        panic!("other info")
    };
    assert!(matches!(snapshots[..], [Snapshot { number: 1, entries: 2, bytes: 6, .. }]));
    assert!(matches!(usage[..], [Usage { blocks: 2, bytes: 6, .. }]));
    let Entry { kind, size, modified: Timestamp { seconds, .. }, owner, .. } =
        archive.entries()?.swap_remove(0);
    assert!((kind.name(), size) == (EntryKind::File.name(), 3) && seconds > 0);
    assert_eq!(matches!(owner.as_deref(), Some(Owner { .. })), cfg!(unix));
    let mut out = archive.read("a")?;
    archive.cat(&["b"], &mut out)?.complete()?;
    let name =
        |entry: &Entry, _: &[codec::MethodId]| io::Write::write_all(&mut out, escape(&entry.path).as_bytes());
    archive.list(&Selection::of(["b"]), name)?.complete()?;
    assert_eq!(out, b"onetwob");

    let mut extract = ExtractOptions::default();
    (extract.selection, extract.existing) = (Selection::all(), Existing::Skip);
    (extract.strip_components, extract.privileged) = (0, false);
    archive.extract(s.path("out"), &extract)?.complete()?;
    assert_eq!(s.names("out"), ["a", "b"]);
    let error: Error = archive.read("aa").unwrap_err();
    assert_eq!((error.kind(), error.path()), (ErrorKind::NotFound, Some(&b"aa"[..])));
    Cancel::cancel(&archiver.cancel_handle());
    assert_eq!(
        archive.test().map(drop).map_err(|error| (error.kind(), error.hint().is_some())),
        Err((ErrorKind::Interrupted, false))
    );
    Ok(())
}

#[test]
fn a_registry_that_could_not_read_its_own_archive_writes_none() {
    let s = Scratch::new();
    s.write("a", "one");
    let archiver = Archiver::new(codec::Registry::new());
    let error = archiver.create(s.path("a.cinch"), &[s.path("a")], &CreateOptions::default()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Invalid);
    assert!(error.to_string().contains("lacks `store`") && !s.path("a.cinch").exists(), "{error}");
}
