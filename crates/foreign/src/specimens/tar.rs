//! tar archives.

use super::{TIME, text};

/// A tar under construction.
#[derive(Clone, Default)]
pub struct Tar(pub Vec<u8>);

/// Bytes to put at an offset in a header.
pub type Patch<'a> = (usize, &'a [u8]);

/// Where a header has its size.
pub const SIZE: usize = 124;
/// Where a header has its link's target.
pub const LINK: usize = 157;
/// Makes a header GNU's.
pub const GNU: Patch = (257, b"ustar  \0");

impl Tar {
    /// Adds a ustar header of type `kind`, changed by `patches`, and `data`.
    pub fn member(mut self, kind: u8, name: &str, data: &[u8], patches: &[Patch]) -> Self {
        let numbers = format!("0000644 0000000 0000000 {:011o} {TIME:011o}         ", data.len());
        let usual: [Patch; 4] =
            [(0, name.as_bytes()), (100, numbers.as_bytes()), (156, &[kind]), (257, b"ustar\x0000")];
        let mut header = [0; 512];
        for (at, bytes) in usual.iter().chain(patches) {
            header[*at..][..bytes.len()].copy_from_slice(bytes);
        }
        let sum = format!("{:06o}\0", header.iter().map(|&byte| u32::from(byte)).sum::<u32>());
        header[148..155].copy_from_slice(sum.as_bytes());
        self.0.extend([&header, data].concat());
        self.0.resize(self.0.len().next_multiple_of(512), 0);
        self
    }

    /// Adds a regular file.
    pub fn file(self, name: &str, data: &[u8]) -> Self {
        self.member(b'0', name, data, &[])
    }

    /// Adds a folder with this mode, in four octal digits.
    pub fn folder(self, name: &str, mode: &str) -> Self {
        self.member(b'5', name, b"", &[(103, mode.as_bytes())])
    }

    /// Adds a hard link.
    pub fn hard_link(self, name: &str, target: &str) -> Self {
        self.member(b'1', name, b"", &[(LINK, target.as_bytes())])
    }

    /// Adds a symbolic link.
    pub fn symlink(self, name: &str, target: &str) -> Self {
        self.member(b'2', name, b"", &[(LINK, target.as_bytes())])
    }

    /// Adds pax records, each `key=value`, in a member of type `x` or `g`.
    pub fn pax(self, kind: u8, records: &[&str]) -> Self {
        let line = |record: &&str| {
            (1..).map(|len| (len, format!("{len} {record}\n"))).find(|(len, line)| *len == line.len())
        };
        let lines: String = records.iter().filter_map(line).map(|(_, line)| line).collect();
        self.member(kind, "pax", lines.as_bytes(), &[])
    }

    /// The archive, with its end marker.
    pub fn end(self) -> Vec<u8> {
        [self.0, vec![0; 1024]].concat()
    }
}

/// What each member of [`sparse`] holds: two runs of data, and three holes.
pub fn sparse_content() -> Vec<u8> {
    [&[0; 8192][..], &[b'x'; 512], &[0; 7680], &[b'y'; 512], &[0; 83_104]].concat()
}

/// The same sparse file in each of GNU's four ways, as `old`, `0.0`, `0.1` and `1.0`.
pub fn sparse() -> Vec<u8> {
    let data = [[b'x'; 512], [b'y'; 512]].concat();
    let octal =
        |numbers: &[u64]| numbers.iter().flat_map(|number| format!("{number:011o}\0").into_bytes()).collect();
    let block = |mut bytes: Vec<u8>| {
        bytes.resize(512, 0);
        bytes
    };
    let (first_run, size): (Vec<_>, Vec<_>) = (octal(&[8192, 512]), octal(&[100_000]));
    let old: [Patch; 5] = [GNU, (SIZE, b"00000002000"), (386, &first_run), (482, &[1]), (483, &size)];
    let (offsets, len) = (["GNU.sparse.offset=8192", "GNU.sparse.offset=16384"], "GNU.sparse.numbytes=512");
    Tar::default()
        .member(b'S', "old", &[block(octal(&[16384, 512, 100_000, 0])), data.clone()].concat(), &old)
        .pax(b'x', &["GNU.sparse.size=100000", "GNU.sparse.numblocks=2", offsets[0], len, offsets[1], len])
        .file("0.0", &data)
        .pax(b'x', &["GNU.sparse.size=100000", "GNU.sparse.name=0.1", "GNU.sparse.map=8192,512,16384,512"])
        .file("GNUSparseFile.1/0.1", &data)
        .pax(
            b'x',
            &[
                "GNU.sparse.major=1",
                "GNU.sparse.minor=0",
                "GNU.sparse.name=1.0",
                "GNU.sparse.realsize=100000",
            ],
        )
        .file("GNUSparseFile.1/1.0", &[block(b"2\n8192\n512\n16384\n512\n".to_vec()), data].concat())
        .end()
}

/// Sound archives, for [`fuzz::tar`](crate::fuzz::tar).
pub fn all() -> Vec<Vec<u8>> {
    let kinds = (Tar::default().folder("d/", "0750").file("d/a", &text()))
        .hard_link("b", "d/a")
        .symlink("s", "d")
        .member(b'6', "fifo", b"", &[])
        .member(b'3', "null", b"", &[(329, b"0000001"), (337, b"0000003")])
        .member(b'4', "disk", b"", &[(345, b"prefix")])
        .member(0, "v7/", b"", &[(257, &[0; 8])]);
    let gnu = (Tar::default().member(b'V', "label", b"", &[GNU]))
        .member(b'L', "././@LongLink", b"long name\0", &[GNU])
        .member(b'K', "././@LongLink", b"long target\0", &[GNU])
        .member(b'2', "short", b"", &[GNU, (136, &[0xFF; 12])])
        .member(b'D', "listed/", b"Ya\0\0", &[GNU]);
    let attributes = [
        "SCHILY.xattr.user.a%3D=1",
        "LIBARCHIVE.xattr.user.b=Mg",
        "SCHILY.acl.default=user:7:r--",
        "SCHILY.acl.access=user::rw-,group::r--,group:staff:r-x:50,mask::r-x,other::--- # note",
    ];
    let pax =
        (Tar::default().pax(b'g', &["uname=ann"]).pax(b'x', &["path=é", "size=2", "mtime=-1.5", "uid=9"]))
            .file("e", b"hi")
            .pax(b'x', &attributes)
            .folder("f", "0755");
    vec![kinds.end(), gnu.end(), pax.end(), sparse()]
}
