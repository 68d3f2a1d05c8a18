//! The formats, and what a file's name says of its format.

use std::fmt;
use std::path::Path;

use crate::Compression;

/// A format other than cinch's own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// zip.
    Zip,
    /// tar, plain or compressed as a whole.
    Tar(Option<Compression>),
    /// 7z.
    SevenZ,
    /// One compressed file.
    Lone(Compression),
    /// A format that is known only by name, such as RAR.
    Unsupported(&'static str),
}

const SHORT_TAR_EXTENSIONS: [(&str, Compression); 7] = [
    ("tgz", Compression::Gzip),
    ("tbz", Compression::Bzip2),
    ("tbz2", Compression::Bzip2),
    ("tb2", Compression::Bzip2),
    ("txz", Compression::Xz),
    ("tzst", Compression::Zstd),
    ("taz", Compression::Compress),
];
const UNSUPPORTED_EXTENSIONS: [&str; 11] =
    ["rar", "cab", "cpio", "iso", "lz", "tlz", "lz4", "lzma", "lzo", "br", "zpaq"];

impl Format {
    /// The format that anyone would expect of a file at `path`, by its extension in either case.
    pub fn promised_by(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        let (stem, extension) = name.rsplit_once('.')?;
        if let Some(compression) = Compression::with_extension(extension) {
            let is_tar = stem.ends_with(".tar");
            return Some(if is_tar { Self::Tar(Some(compression)) } else { Self::Lone(compression) });
        }
        if let Some(&(_, compression)) = SHORT_TAR_EXTENSIONS.iter().find(|(short, _)| *short == extension) {
            return Some(Self::Tar(Some(compression)));
        }
        match extension {
            "zip" | "zipx" | "jar" => Some(Self::Zip),
            "tar" => Some(Self::Tar(None)),
            "7z" => Some(Self::SevenZ),
            _ => UNSUPPORTED_EXTENSIONS.into_iter().find(|known| *known == extension).map(Self::Unsupported),
        }
    }

    /// Whether [`export`](crate::export) writes it.
    pub fn is_writable(self) -> bool {
        matches!(self, Self::Zip | Self::Tar(_)) && self != Self::Tar(Some(Compression::Compress))
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Zip => f.write_str("zip"),
            Self::Tar(None) => f.write_str("tar"),
            Self::Tar(Some(compression)) => write!(f, "tar.{}", compression.extension()),
            Self::SevenZ => f.write_str("7z"),
            Self::Lone(compression) => f.write_str(compression.name()),
            Self::Unsupported(name) => f.write_str(name),
        }
    }
}

/// Whether `path` is named as one volume of several is: `a.z01`, `a.7z.001`.
pub fn is_volume(path: &Path) -> bool {
    let is_number = |digits: &[u8], len| digits.len() == len && digits.iter().all(u8::is_ascii_digit);
    match path.extension().unwrap_or_default().as_encoded_bytes() {
        [b'z' | b'Z', digits @ ..] => is_number(digits, 2),
        digits => is_number(digits, 3) && Format::promised_by(&path.with_extension("")).is_some(),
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
        for name in ["a.cinch", "zip", "a.zip.cinch", "a.tar/b", "-"] {
            assert_eq!(promised(name), None);
        }
    }
}
