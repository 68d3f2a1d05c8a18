//! The character sets that old archives' names are in.

use std::str::FromStr;

use cinch_tree::{Error, ErrorKind, escape};
use encoding_rs::Encoding;

/// The characters from 0x80 on of the DOS code pages that the Encoding Standard lacks.
const CP437: &str = "\
    ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐\
    └┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u{A0}";
const CP850: &str = "\
    ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑªº¿®¬½¼¡«»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐\
    └┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀ÓßÔÒõÕµþÞÚÛÙýÝ¯´\u{AD}±‗¾¶§÷¸°¨·¹³²■\u{A0}";
const CP852: &str = "\
    ÇüéâäůćçłëŐőîŹÄĆÉĹĺôöĽľŚśÖÜŤťŁ×čáíóúĄąŽžĘę¬źČş«»░▒▓│┤ÁÂĚŞ╣║╗╝Żż┐\
    └┴┬├─┼Ăă╚╔╩╦╠═╬¤đĐĎËďŇÍÎě┘┌█▄ŢŮ▀ÓßÔŃńňŠšŔÚŕŰýÝţ´\u{AD}˝˛ˇ˘§÷¸°¨˙űŘř■\u{A0}";

/// A character set for names that an archive does not mark as Unicode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NameEncoding(Charset);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Charset {
    Raw,
    Dos(&'static str),
    Other(&'static Encoding),
}

impl NameEncoding {
    /// What the zip specification says that unmarked names are in.
    pub(crate) const CP437: Self = Self(Charset::Dos(CP437));

    /// `name` in UTF-8, unless it is not valid in this character set.
    pub(crate) fn decode(self, name: &[u8]) -> Option<Vec<u8>> {
        match self.0 {
            Charset::Raw => Some(name.to_vec()),
            Charset::Dos(upper_half) => {
                let character = |&byte: &u8| match byte.checked_sub(0x80) {
                    Some(place) => upper_half.chars().nth(place.into()),
                    None => Some(byte.into()),
                };
                name.iter().map(character).collect::<Option<String>>().map(String::into_bytes)
            }
            Charset::Other(encoding) => {
                Some(encoding.decode_without_bom_handling_and_without_replacement(name)?.into_owned().into())
            }
        }
    }

    /// `text` in this character set, unless that lacks any of its characters.
    pub(crate) fn encode(self, text: &str) -> Option<Vec<u8>> {
        match self.0 {
            Charset::Raw => Some(text.into()),
            Charset::Dos(upper_half) => {
                let byte = |character: char| match character.is_ascii() {
                    true => Some(character as u8),
                    false => {
                        upper_half.chars().position(|other| other == character).map(|at| 0x80 + at as u8)
                    }
                };
                text.chars().map(byte).collect()
            }
            Charset::Other(encoding) => {
                let (bytes, _, is_lossy) = encoding.encode(text);
                (!is_lossy).then(|| bytes.into_owned())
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
            "850" => return Ok(Self(Charset::Dos(CP850))),
            "852" => return Ok(Self(Charset::Dos(CP852))),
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
            let known = "cp437, cp850, cp866, cp1251, cp1252, shift-jis, gbk, big5, euc-kr, utf-8 or raw";
            Error::new(
                ErrorKind::Invalid,
                format!("'{}' is not known; try {known}", escape(label.as_bytes())),
            )
        })
    }
}
