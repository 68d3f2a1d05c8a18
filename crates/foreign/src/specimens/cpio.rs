//! cpio archives.

use cinch_tree::Compression;

use super::{TIME, compress, text};

/// A form of header.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    /// The old binary one, as a PC writes it.
    LittleEndian,
    /// The same, from a big-endian machine.
    BigEndian,
    /// POSIX's, in octal.
    Odc,
    /// afio's, for large files.
    Afio,
    /// System V's, in hexadecimal.
    Newc,
    /// The same, with a sum of the data.
    Crc,
}

/// Every form.
pub const FORMS: [Form; 6] =
    [Form::LittleEndian, Form::BigEndian, Form::Odc, Form::Afio, Form::Newc, Form::Crc];

/// A cpio under construction. Every member is owned by 7:8, and a device is 1:3.
#[derive(Clone)]
pub struct Cpio(pub Vec<u8>, Form);

impl Cpio {
    /// One with no members yet.
    pub fn new(form: Form) -> Self {
        Self(Vec::new(), form)
    }

    /// Adds a member with this `mode`, which has its type too.
    pub fn member(self, name: &str, mode: u32, data: &[u8]) -> Self {
        self.write(name, mode, (1, 1), data)
    }

    /// Adds a regular file.
    pub fn file(self, name: &str, data: &[u8]) -> Self {
        self.member(name, 0o100644, data)
    }

    /// Adds one name of a file that has this `inode`, and so many `links`.
    pub fn name_of(self, name: &str, inode: u32, links: u32, data: &[u8]) -> Self {
        self.write(name, 0o100644, (inode, links), data)
    }

    /// Adds all `names` of one file, with its data wherever the form has it.
    pub fn linked(mut self, names: &[&str], inode: u32, data: &[u8]) -> Self {
        for (number, name) in names.iter().enumerate() {
            let is_bare = matches!(self.1, Form::Newc | Form::Crc) && number + 1 < names.len();
            self = self.name_of(name, inode, names.len() as u32, if is_bare { b"" } else { data });
        }
        self
    }

    fn write(mut self, name: &str, mode: u32, (inode, links): (u32, u32), data: &[u8]) -> Self {
        let name_len = name.len() as u32 + 1;
        let size = data.len() as u32;
        let words =
            [0o70707, 9, inode, mode, 7, 8, links, 0x103, TIME >> 16, TIME, name_len, size >> 16, size];
        let newc = |magic: &str, sum: u32| {
            let fields = [inode, mode, 7, 8, links, TIME, size, 0, 9, 1, 3, name_len, sum];
            (magic.to_owned() + &fields.map(|field| format!("{field:08X}")).concat()).into_bytes()
        };
        let (header, alignment) = match self.1 {
            Form::LittleEndian => (words.map(|word| (word as u16).to_le_bytes()).concat(), 2),
            Form::BigEndian => (words.map(|word| (word as u16).to_be_bytes()).concat(), 2),
            Form::Odc => {
                let short = String::from_iter(words[..8].iter().map(|word| format!("{word:06o}")));
                (format!("{short}{TIME:011o}{name_len:06o}{size:011o}").into_bytes(), 1)
            }
            Form::Afio => {
                let ids = [7, 8, links, 0x103].map(|field| format!("{field:08X}")).concat();
                let times = format!("{TIME:016X}n{name_len:04X}00000000s{size:016X}:");
                (format!("07072700000009{inode:016X}m{mode:06o}{ids}{times}").into_bytes(), 1)
            }
            Form::Newc => (newc("070701", 0), 4),
            Form::Crc => (newc("070702", data.iter().map(|&byte| u32::from(byte)).sum()), 4),
        };
        for part in [&[&header, name.as_bytes(), b"\0"].concat(), data] {
            self.0.extend(part);
            self.0.resize(self.0.len().next_multiple_of(alignment), 0);
        }
        self
    }

    /// The archive, with its trailer.
    pub fn end(self) -> Vec<u8> {
        self.write("TRAILER!!!", 0, (0, 1), b"").0
    }
}

/// An archive with every kind of member.
pub fn of_every_kind(form: Form) -> Vec<u8> {
    Cpio::new(form)
        .member(".", 0o40755, b"")
        .member("d", 0o40750, b"")
        .member("d/text", 0o100600, &text())
        .linked(&["one", "d/two", "three"], 5, b"twins")
        .member("link", 0o120777, b"d/text")
        .member("fifo", 0o10644, b"")
        .member("null", 0o20666, b"")
        .file("empty", b"")
        .end()
}

/// Archives that follow one another as in an initramfs, in these `compressions`. Each holds a file that is named
/// after its number, and has the same text.
pub fn initramfs(compressions: &[Option<Compression>]) -> Vec<u8> {
    let mut image = Vec::new();
    for (number, compression) in compressions.iter().enumerate() {
        let name = number.to_string();
        let part = Cpio::new(Form::Newc).linked(&[&format!("link{name}"), &name], 5, name.as_bytes()).end();
        image.resize(image.len().next_multiple_of(512), 0);
        image.extend(compression.map(|compression| compress(compression, &part)).unwrap_or(part));
    }
    image
}

/// Sound archives, for [`fuzz::cpio`](crate::fuzz::cpio).
pub fn all() -> Vec<Vec<u8>> {
    let joined = initramfs(&[None, Some(Compression::Gzip), None, Some(Compression::Lz4)]);
    FORMS.into_iter().map(of_every_kind).chain([joined]).collect()
}
