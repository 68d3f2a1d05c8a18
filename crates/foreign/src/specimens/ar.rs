//! ar archives, and Debian packages.

use cinch_tree::Compression;

use super::tar::Tar;
use super::{TIME, compress, text};

/// A name that is too long for a header.
pub const LONG_NAME: &str = "a name of more than 16 bytes.o";

/// An archive of `members`, each with its name as the header has it.
pub fn archive(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut bytes = b"!<arch>\n".to_vec();
    for (name, data) in members {
        bytes.extend(
            format!("{name:16}{TIME:<12}{:<6}{:<6}{:<8o}{:<10}`\n", 7, 8, 0o100640, data.len()).bytes(),
        );
        bytes.extend(*data);
        bytes.resize(bytes.len().next_multiple_of(2), b'\n');
    }
    bytes
}

/// The same library as GNU, BSD and Microsoft write it: `short.o`, which holds `odd`, and [`LONG_NAME`], which holds
/// [`text`].
pub fn all() -> Vec<Vec<u8>> {
    let text = &text()[..];
    let gnu_names = format!("unused/\n{LONG_NAME}/\n");
    let bsd_member = [LONG_NAME.as_bytes(), b"\0\0", text].concat();
    let microsoft_names = format!("{LONG_NAME}\0");
    vec![
        archive(&[("/", b"\0\0\0\0"), ("//", gnu_names.as_bytes()), ("short.o/", b"odd"), ("/8", text)]),
        archive(&[
            ("#1/20", b"__.SYMDEF SORTED\0\0\0\0symbols"),
            ("short.o", b"odd"),
            ("#1/32", &bsd_member),
        ]),
        archive(&[
            ("/", b"first"),
            ("/", b"second"),
            ("//", microsoft_names.as_bytes()),
            ("/<ECSYMBOLS>/", b"third"),
            ("short.o/", b"odd"),
            ("/0", text),
        ]),
    ]
}

/// A Debian package whose files are `data`, in a member of this `name`.
pub fn deb(name: &str, data: &[u8]) -> Vec<u8> {
    let control = compress(Compression::Gzip, &Tar::default().file("./control", b"Package: a\n").end());
    archive(&[("debian-binary", b"2.0\n"), ("control.tar.gz", &control), ("_extra", b"x"), (name, data)])
}

/// Sound packages that install [`text`] as `usr/text`, for [`fuzz::deb`](crate::fuzz::deb).
pub fn debs() -> Vec<Vec<u8>> {
    let data = Tar::default().folder("./", "0755").folder("./usr/", "0755").file("./usr/text", &text()).end();
    let compressions = [
        ("data.tar.gz", Compression::Gzip),
        ("data.tar.bz2", Compression::Bzip2),
        ("data.tar.xz", Compression::Xz),
        ("data.tar.zst", Compression::Zstd),
        ("data.tar.lzma", Compression::Lzma),
    ];
    let compressed = compressions.map(|(name, compression)| deb(name, &compress(compression, &data)));
    compressed.into_iter().chain([deb("data.tar", &data)]).collect()
}
