//! The formats, and what a file's name says of its format.

use std::fmt;
use std::path::Path;

/// A format of archives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// cinch's own.
    #[default]
    Cinch,
    /// zip.
    Zip,
    /// tar, plain or compressed as a whole.
    Tar(Option<Compression>),
    /// 7z.
    SevenZ,
    /// cpio, plain or compressed as a whole.
    Cpio(Option<Compression>),
    /// ar, as static libraries are.
    Ar,
    /// A Debian package, as the files that it would install.
    Deb,
    /// An RPM package, as the files that it would install.
    Rpm,
    /// An ISO 9660 image.
    Iso,
    /// A Microsoft cabinet.
    Cab,
    /// One compressed file.
    Lone(Compression),
    /// A format that is known only by name, such as RAR.
    Unsupported(&'static str),
}

/// A format that compresses one stream of bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compression {
    /// `.gz`.
    Gzip,
    /// `.bz2`.
    Bzip2,
    /// `.xz`.
    Xz,
    /// `.zst`.
    Zstd,
    /// `.Z`.
    Compress,
    /// `.lz4`.
    Lz4,
    /// `.lz`.
    Lzip,
    /// `.lzma`, which xz replaced.
    Lzma,
}

impl Compression {
    const ALL: [Self; 8] =
        [Self::Gzip, Self::Bzip2, Self::Xz, Self::Zstd, Self::Compress, Self::Lz4, Self::Lzip, Self::Lzma];

    /// The name of the format, and of its tool.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
            Self::Compress => "compress",
            Self::Lz4 => "lz4",
            Self::Lzip => "lzip",
            Self::Lzma => "lzma",
        }
    }

    fn extension(self) -> &'static str {
        match self {
            Self::Gzip => "gz",
            Self::Bzip2 => "bz2",
            Self::Xz => "xz",
            Self::Zstd => "zst",
            Self::Compress => "Z",
            Self::Lz4 => "lz4",
            Self::Lzip => "lz",
            Self::Lzma => "lzma",
        }
    }

    fn with_extension(extension: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|compression| compression.extension().eq_ignore_ascii_case(extension))
    }
}

const SHORT_TAR_EXTENSIONS: [(&str, Compression); 8] = [
    ("tgz", Compression::Gzip),
    ("tbz", Compression::Bzip2),
    ("tbz2", Compression::Bzip2),
    ("tb2", Compression::Bzip2),
    ("txz", Compression::Xz),
    ("tzst", Compression::Zstd),
    ("taz", Compression::Compress),
    ("tlz", Compression::Lzip),
];
const UNSUPPORTED_EXTENSIONS: [&str; 12] =
    ["rar", "lzo", "br", "zpaq", "lha", "lzh", "arj", "xar", "warc", "dmg", "wim", "squashfs"];

impl Format {
    /// The format that anyone would expect of a file at `path`, by its extension in either case.
    pub fn promised_by(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        let (stem, extension) = name.rsplit_once('.')?;
        if let Some(compression) = Compression::with_extension(extension) {
            return Some(match stem.rsplit_once('.') {
                Some((_, "tar")) => Self::Tar(Some(compression)),
                Some((_, "cpio")) => Self::Cpio(Some(compression)),
                _ => Self::Lone(compression),
            });
        }
        if let Some(&(_, compression)) = SHORT_TAR_EXTENSIONS.iter().find(|(short, _)| *short == extension) {
            return Some(Self::Tar(Some(compression)));
        }
        match extension {
            "cinch" => Some(Self::Cinch),
            "zip" | "zipx" | "jar" => Some(Self::Zip),
            "tar" => Some(Self::Tar(None)),
            "7z" => Some(Self::SevenZ),
            "cpio" => Some(Self::Cpio(None)),
            "deb" | "udeb" => Some(Self::Deb),
            "rpm" => Some(Self::Rpm),
            "iso" => Some(Self::Iso),
            "cab" => Some(Self::Cab),
            _ => UNSUPPORTED_EXTENSIONS.into_iter().find(|known| *known == extension).map(Self::Unsupported),
        }
    }

    /// Whether cinch writes it.
    pub fn is_writable(self) -> bool {
        use Compression::{Bzip2, Gzip, Xz, Zstd};
        matches!(self, Self::Cinch | Self::Zip | Self::Tar(None | Some(Gzip | Bzip2 | Xz | Zstd)))
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cinch => f.write_str("cinch"),
            Self::Zip => f.write_str("zip"),
            Self::Tar(None) => f.write_str("tar"),
            Self::Tar(Some(compression)) => write!(f, "tar.{}", compression.extension()),
            Self::SevenZ => f.write_str("7z"),
            Self::Cpio(None) => f.write_str("cpio"),
            Self::Cpio(Some(compression)) => write!(f, "cpio.{}", compression.extension()),
            Self::Ar => f.write_str("ar"),
            Self::Deb => f.write_str("deb"),
            Self::Rpm => f.write_str("rpm"),
            Self::Iso => f.write_str("ISO 9660"),
            Self::Cab => f.write_str("CAB"),
            Self::Lone(compression) => f.write_str(compression.name()),
            Self::Unsupported(name) => f.write_str(name),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_promise_their_formats() {
        let promised = |name| Format::promised_by(Path::new(name)).map(|format| format.to_string());
        for (name, format) in [("a.ZIP", "zip"), ("a.tgz", "tar.gz"), ("a.tar.Z", "tar.Z"), ("a.xz", "xz")] {
            assert_eq!(promised(name).as_deref(), Some(format));
        }
        for (name, format) in [("a.cpio.lz4", "cpio.lz4"), ("a.tlz", "tar.lz"), ("a.udeb", "deb")] {
            assert_eq!(promised(name).as_deref(), Some(format));
        }
        assert_eq!(promised("a.zip.cinch").as_deref(), Some("cinch"));
        for name in ["a.bak", "zip", "a.tar/b", "-"] {
            assert_eq!(promised(name), None);
        }
    }
}
