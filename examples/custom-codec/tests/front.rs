//! The codec conforms, and its archives need it.

use cinch::{Archiver, CreateOptions, ErrorKind, Method};
use cinch_custom_codec::{Front, registry};

#[test]
fn it_conforms() {
    cinch::codec::conformance::check(&Front).unwrap();
}

#[test]
fn its_archives_open_with_it_and_are_unsupported_without() {
    let folder = tempfile::tempdir().unwrap();
    let list: String = (0..5000).map(|n| format!("photos/2024/IMG_{n:05}.jpg\n")).collect();
    std::fs::write(folder.path().join("list"), &list).unwrap();
    let (archiver, mut options, mut archive) =
        (Archiver::new(registry()), CreateOptions::default(), Vec::new());
    options.base = Some(folder.path().into());
    options.method = Method::Chain(archiver.registry().chain("front+zstd").unwrap());
    archiver.create_to(&mut archive, &["list"], &options).unwrap().complete().unwrap();

    assert_eq!(archiver.open_from(archive.clone()).unwrap().read("list").unwrap(), list.as_bytes());
    let plain = cinch::archiver().open_from(archive).unwrap();
    assert_eq!(plain.entries().unwrap()[0].path, b"list");
    assert_eq!(plain.read("list").unwrap_err().kind(), ErrorKind::Unsupported);
}
