//! The file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark.

use super::ConfigError;

pub fn decode(file: &[u8]) -> Result<String, ConfigError> {
    let mut text = match file {
        // TOML has no NUL, so one among the first two bytes means UTF-16 without its mark.
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(file, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, _, ..] => utf16(file, u16::from_be_bytes)?,
        _ => String::from_utf8(file.to_vec())
            .map_err(|error| undecodable(&String::from_utf8_lossy(&file[..error.utf8_error().valid_up_to()])))?,
    };
    if text.starts_with('\u{feff}') {
        text.remove(0);
    }
    Ok(text)
}

fn utf16(file: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, ConfigError> {
    let (pairs, rest) = file.as_chunks();
    let mut text = String::new();
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|_| undecodable(&text))?);
    }
    if rest.is_empty() { Ok(text) } else { Err(undecodable(&text)) }
}

fn undecodable(good_part: &str) -> ConfigError {
    ConfigError::at(good_part, good_part.len(), "this character is neither UTF-8 nor UTF-16; save the file as UTF-8")
}
