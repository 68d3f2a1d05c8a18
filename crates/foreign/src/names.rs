//! The character sets that old archives' names are in.

use std::str::FromStr;

use cinch_tree::{Error, ErrorKind, escape};
use encoding_rs::Encoding;

/// The characters of code page 437 from 0x80 on.
const CP437: [char; 128] = [
    'Ç', 'ü', 'é', 'â', 'ä', 'à', 'å', 'ç', 'ê', 'ë', 'è', 'ï', 'î', 'ì', 'Ä', 'Å', 'É', 'æ', 'Æ', 'ô', 'ö',
    'ò', 'û', 'ù', 'ÿ', 'Ö', 'Ü', '¢', '£', '¥', '₧', 'ƒ', 'á', 'í', 'ó', 'ú', 'ñ', 'Ñ', 'ª', 'º', '¿', '⌐',
    '¬', '½', '¼', '¡', '«', '»', '░', '▒', '▓', '│', '┤', '╡', '╢', '╖', '╕', '╣', '║', '╗', '╝', '╜', '╛',
    '┐', '└', '┴', '┬', '├', '─', '┼', '╞', '╟', '╚', '╔', '╩', '╦', '╠', '═', '╬', '╧', '╨', '╤', '╥', '╙',
    '╘', '╒', '╓', '╫', '╪', '┘', '┌', '█', '▄', '▌', '▐', '▀', 'α', 'ß', 'Γ', 'π', 'Σ', 'σ', 'µ', 'τ', 'Φ',
    'Θ', 'Ω', 'δ', '∞', 'φ', 'ε', '∩', '≡', '±', '≥', '≤', '⌠', '⌡', '÷', '≈', '°', '∙', '·', '√', 'ⁿ', '²',
    '■', '\u{A0}',
];

/// A character set for names that an archive does not mark as Unicode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NameEncoding(Charset);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Charset {
    Raw,
    Cp437,
    Other(&'static Encoding),
}

impl NameEncoding {
    /// What the zip specification says that unmarked names are in.
    pub(crate) const CP437: Self = Self(Charset::Cp437);

    /// `name` in UTF-8, unless it is not valid in this character set.
    pub(crate) fn decode(self, name: &[u8]) -> Option<Vec<u8>> {
        let cp437 = |&byte: &u8| byte.checked_sub(0x80).map_or(byte.into(), |high| CP437[usize::from(high)]);
        match self.0 {
            Charset::Raw => Some(name.to_vec()),
            Charset::Cp437 => Some(name.iter().map(cp437).collect::<String>().into_bytes()),
            Charset::Other(encoding) => {
                Some(encoding.decode_without_bom_handling_and_without_replacement(name)?.into_owned().into())
            }
        }
    }
}

impl FromStr for NameEncoding {
    type Err = Error;

    /// Takes the labels of the WHATWG Encoding Standard, Windows code pages by number, and `raw`.
    fn from_str(label: &str) -> Result<Self, Error> {
        let label = label.to_ascii_lowercase();
        let page = ["cp", "ibm", "windows"].iter().find_map(|prefix| label.strip_prefix(prefix));
        let standard = match page.unwrap_or(&label).trim_start_matches(['-', '_']) {
            "raw" => return Ok(Self(Charset::Raw)),
            "437" => return Ok(Self::CP437),
            "866" => "ibm866",
            "932" | "shiftjis" => "shift_jis",
            "936" => "gbk",
            "949" => "euc-kr",
            "950" => "big5",
            page if page.parse::<u16>().is_ok() => &format!("windows-{page}"),
            _ => &label,
        };
        let encoding = Encoding::for_label(standard.as_bytes()).filter(|found| found.is_ascii_compatible());
        encoding.map(|encoding| Self(Charset::Other(encoding))).ok_or_else(|| {
            let known = "cp437, cp866, cp1251, cp1252, shift-jis, gbk, big5, euc-kr, utf-8 or raw";
            Error::new(
                ErrorKind::Invalid,
                format!("'{}' is not known; try {known}", escape(label.as_bytes())),
            )
        })
    }
}
