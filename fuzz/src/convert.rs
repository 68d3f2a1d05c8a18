//! Any archive through every sink. The test suite runs this on the seeds.

use std::fs;

use cinch_archive::{
    Archive, Archiver, CreateOptions, EntryKind, Format, Input, Keys, Output, Report, Result, escape,
};
use cinch_codec::{Level, Registry};
use cinch_foreign::fuzz::{MAX_OUTPUT, MEMORY};
use cinch_foreign::specimens::PASSWORD;

/// Extracts `bytes`, and converts them to each format, straight and by way of cinch. Whatever went in, what is
/// written must be sound, and must hold the same content unless a problem was reported.
pub fn convert(bytes: &[u8]) -> Result<()> {
    let input = Input::bytes(bytes.to_vec());
    // Compressed tars are left to a target that bounds their padding.
    if !matches!(input.format()?, Format::Zip | Format::Tar(None) | Format::SevenZ) {
        return Ok(());
    }
    let foreign = archiver().keys(Keys::default().password(PASSWORD)).open_input(&input)?;
    let scratch = tempfile::tempdir().expect("there is a temporary folder");
    _ = foreign.extract(scratch.path().join("target"), &Default::default());
    let mut names =
        fs::read_dir(&scratch).expect("it can be listed").flatten().map(|found| found.file_name());
    assert!(names.all(|name| name == "target"), "an entry escaped");

    let (native, _) = converted(&foreign, Format::Cinch)?;
    for format in [Format::Tar(None), Format::Zip] {
        _ = converted(&foreign, format);
        let (written, report) = converted(&native, format)?;
        if report.problems.is_empty() {
            let (again, _) = converted(&written, Format::Cinch).expect("what was written converts");
            assert_eq!(contents(&again), contents(&native), "the {format} differs");
        }
    }
    Ok(())
}

fn converted(archive: &Archive, format: Format) -> Result<(Archive, Report)> {
    let mut options = CreateOptions::default();
    options.level = Some(Level::Fast);
    options.format = Some(format);
    let mut bytes = Vec::new();
    let report = archiver().convert(archive, Output::stream(&mut bytes), &options)?;
    // An empty tar is known only by its name.
    let input = Input::reader(std::io::Cursor::new(bytes), format!("written.{format}"))?;
    let written =
        archiver().open_input(&input.name_encoding(Some("raw".parse()?))).expect("what was written opens");
    // This keeps a copy of a tar, so that it can be read again.
    _ = written.lookup("a");
    assert_eq!(written.test().and_then(|report| report.complete()), Ok(()), "the {format} is not sound");
    Ok((written, report))
}

fn contents(archive: &Archive) -> Vec<(String, EntryKind, u64, Option<u32>)> {
    let entries = archive.entries().expect("the archive has been tested").into_iter();
    entries.map(|entry| (escape(&entry.path).to_string(), entry.kind, entry.size, entry.crc32)).collect()
}

fn archiver() -> Archiver {
    let mut registry = Registry::default();
    cinch_store::register(&mut registry).expect("the registry is empty");
    Archiver::new(registry).threads(1).memory(MEMORY).max_output(MAX_OUTPUT)
}
