//! The character sets in which text can go to a printer.

use std::fmt;
use std::str::FromStr;

use encoding_rs::Encoding;
use unicode_normalization::UnicodeNormalization;
use unicode_width::UnicodeWidthChar;

use crate::model::{Error, Result, parse};

/// The sets that printers have and encoding_rs lacks, each with its characters from 0x80 on.
#[rustfmt::skip]
const TABLES: [(&str, &str); 6] = [
    ("ascii", ""),
    ("cp437", "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u{a0}"),
    ("cp850", "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑªº¿®¬½¼¡«»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐└┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀ÓßÔÒõÕµþÞÚÛÙýÝ¯´\u{ad}±‗¾¶§÷¸°¨·¹³²■\u{a0}"),
    ("cp852", "ÇüéâäůćçłëŐőîŹÄĆÉĹĺôöĽľŚśÖÜŤťŁ×čáíóúĄąŽžĘę¬źČş«»░▒▓│┤ÁÂĚŞ╣║╗╝Żż┐└┴┬├─┼Ăă╚╔╩╦╠═╬¤đĐĎËďŇÍÎě┘┌█▄ŢŮ▀ÓßÔŃńňŠšŔÚŕŰýÝţ´\u{ad}˝˛ˇ˘§÷¸°¨˙űŘř■\u{a0}"),
    ("cp858", "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑªº¿®¬½¼¡«»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐└┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈ€ÍÎÏ┘┌█▄¦Ì▀ÓßÔÒõÕµþÞÚÛÙýÝ¯´\u{ad}±‗¾¶§÷¸°¨·¹³²■\u{a0}"),
    ("roman-8", "\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\u{a0}ÀÂÈÊËÎÏ´ˋˆ¨˜ÙÛ₤¯Ýý°ÇçÑñ¡¿¤£¥§ƒ¢âêôûáéóúàèòùäëöüÅîØÆåíøæÄìÖÜÉïßÔÁÃãÐðÍÌÓÒÕõŠšÚŸÿÞþ·µ¶¾—¼½ªº«■»±\0"),
];
const LATIN_1: &str = "iso-8859-1";

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Charset {
    Table(&'static str, &'static str),
    /// encoding_rs would take this name for Windows-1252, as browsers do.
    Latin1,
    Standard(&'static Encoding),
}

impl Charset {
    /// A character that the set lacks loses its accent, or else becomes question marks that keep
    /// the columns in line.
    pub fn encode(self, text: &str) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(text.len());
        for character in text.chars() {
            let mut add = |character| self.add(character, &mut bytes).is_some();
            if !add(character) && !character.nfd().next().is_some_and(add) {
                bytes.extend(std::iter::repeat_n(b'?', character.width().unwrap_or(1)));
            }
        }
        bytes
    }

    fn add(self, character: char, bytes: &mut Vec<u8>) -> Option<()> {
        match self {
            _ if character.is_ascii() => bytes.push(character as u8),
            Self::Latin1 => bytes.push(character.try_into().ok()?),
            Self::Table(_, upper) => {
                bytes.push(0x80 + upper.chars().position(|own| own == character)? as u8);
            }
            Self::Standard(encoding) => {
                let mut buffer = [0; 4];
                let (encoded, _, lacks) = encoding.encode(character.encode_utf8(&mut buffer));
                bytes.extend_from_slice(Some(&encoded).filter(|_| !lacks)?);
            }
        }
        Some(())
    }
}

impl FromStr for Charset {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut bare = text.to_ascii_lowercase().replace(['-', '_', ' '], "");
        if let Some(number) = bare.strip_prefix("ibm").or(bare.strip_prefix("pc")) {
            bare = format!("cp{number}");
        }
        let name = match bare.as_str() {
            "iso88591" | "latin1" => return Ok(Self::Latin1),
            "usascii" => "ascii",
            "cp8" => "cp437",
            "roman8" | "hproman8" => "roman-8",
            other => other,
        };
        let table = TABLES.iter().find(|(own, _)| *own == name);
        let standard =
            Encoding::for_label(text.as_bytes()).filter(|found| found.is_ascii_compatible());
        let found = table.map(|&(name, upper)| Self::Table(name, upper));
        found.or(standard.map(Self::Standard)).ok_or_else(|| {
            Error::invalid(format!(
                "There is no character set {:?}. Use {}, {LATIN_1}, or a standard name such as windows-1250 or shift_jis.",
                parse::excerpt(text),
                TABLES.map(|(name, _)| name).join(", ")
            ))
        })
    }
}

impl fmt::Display for Charset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Table(name, _) => f.pad(name),
            Self::Latin1 => f.pad(LATIN_1),
            Self::Standard(encoding) => f.pad(&encoding.name().to_ascii_lowercase()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_keeps_its_columns_in_every_set() {
        let cases: [(_, &[u8]); _] = [
            ("US-ASCII", b"ae?? ??"),
            ("PC-8", b"\x84e?\xC4 ??"),
            ("IBM858", b"\x84e\xD5\xC4 ??"),
            ("cp852", b"\x84\xD8?\xC4 ??"),
            ("Roman8", b"\xCCe?? ??"),
            ("latin1", b"\xE4e?? ??"),
            ("cp1250", b"\xE4\xEC\x80? ??"),
            ("Shift_JIS", b"ae?\x84\x9F \x93\xFA"),
            ("UTF-8", "äě€─ 日".as_bytes()),
        ];
        for (name, bytes) in cases {
            let charset: Charset = name.parse().unwrap();
            assert_eq!(charset.encode("äě€─ 日"), bytes, "{name}");
            assert_eq!(charset.to_string().parse(), Ok(charset));
        }
        assert!("utf-16".parse::<Charset>().is_err());
        assert!(
            TABLES[1..]
                .iter()
                .all(|(_, upper)| upper.chars().count() == 128)
        );
    }
}
