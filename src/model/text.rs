//! Text files as people's editors and spreadsheets save them.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub struct Decoded {
    pub text: String,
    /// The bytes were no valid Unicode, so characters outside ASCII may be wrong.
    pub guessed: bool,
}

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, and anything else as Windows-1252.
pub fn decode(bytes: &[u8]) -> Decoded {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked(bytes), 0));
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    Decoded {
        text: text.into_owned(),
        guessed: damaged || encoding == WINDOWS_1252,
    }
}

fn unmarked(bytes: &[u8]) -> &'static Encoding {
    // Only UTF-16 has zero bytes: the high halves of its ASCII characters.
    let zeros_from = |start| {
        bytes
            .iter()
            .skip(start)
            .step_by(2)
            .filter(|b| **b == 0)
            .count()
    };
    let (even, odd) = (zeros_from(0), zeros_from(1));
    if even.max(odd) > bytes.len() / 8 {
        if odd > even { UTF_16LE } else { UTF_16BE }
    } else if str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_form_gives_the_same_text() {
        for source in ["name = \"Zoë\"", "\u{feff}name = \"Zoë\""] {
            let little = source.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big = source.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [source.as_bytes().to_vec(), little, big] {
                let decoded = decode(&bytes);
                assert_eq!(decoded.text, "name = \"Zoë\"");
                assert!(!decoded.guessed);
            }
        }
    }

    #[test]
    fn other_bytes_are_a_guess_at_windows_1252() {
        let decoded = decode(b"Zo\xeb \x80");
        assert_eq!(decoded.text, "Zoë €");
        assert!(decoded.guessed);
    }
}
