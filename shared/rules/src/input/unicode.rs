//! Providers cut their text by tokens, which may leave half a character in it.

use std::borrow::Cow;
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfkc_quick};

const ESCAPE: usize = r"\u0000".len();

/// JSON with U+FFFD for each escaped surrogate that lacks its partner.
pub fn repaired(json: &str) -> Cow<'_, str> {
    let mut text = Cow::from(json);
    let mut at = 0;
    while let Some(skipped) = text.get(at..).and_then(|rest| rest.find('\\')) {
        at += skipped;
        at += match (escaped_unit(&text, at), escaped_unit(&text, at + ESCAPE)) {
            (Some(0xd800..0xdc00), Some(0xdc00..0xe000)) => 2 * ESCAPE,
            (Some(0xd800..0xe000), _) => {
                text.to_mut().replace_range(at..at + ESCAPE, r"\ufffd");
                ESCAPE
            }
            _ => r"\\".len(),
        };
    }
    text
}

fn escaped_unit(text: &str, at: usize) -> Option<u16> {
    u16::from_str_radix(text.get(at..at + ESCAPE)?.strip_prefix(r"\u")?, 16).ok()
}

/// How many bytes a text gains in NFKC, which some tokenizers apply first.
pub fn nfkc_growth(text: &str) -> usize {
    if text.is_ascii() || is_nfkc_quick(text.chars()) == IsNormalized::Yes {
        return 0;
    }
    text.nfkc().map(char::len_utf8).sum::<usize>().saturating_sub(text.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_run_of_escapes_reads_as_lossy_utf_16_does() {
        let parts = [
            (r"\ud83d", 0xd83d),
            (r"\uDBFF", 0xdbff),
            (r"\udc00", 0xdc00),
            (r"\uDFFF", 0xdfff),
            (r"\ud7ff", 0xd7ff),
            (r"\ue000", 0xe000),
            (r"\\", 0x5c),
            ("é", 0xe9),
        ];
        for number in 0..parts.len().pow(4) {
            let picked = [0, 1, 2, 3].map(|place| parts[number / parts.len().pow(place) % parts.len()]);
            let json = format!("\"{}\"", picked.map(|(written, _)| written).concat());
            let read: String = serde_json::from_str(&repaired(&json)).unwrap();
            assert_eq!(read, String::from_utf16_lossy(&picked.map(|(_, unit)| unit)), "{json}");
        }
    }

    #[test]
    fn nothing_else_is_changed() {
        for json in [r"\\ud83d", r"\", r"\ud8", r"\é", r"\ud83é", r"\u+d80"] {
            assert_eq!(repaired(json), json);
        }
    }
}
