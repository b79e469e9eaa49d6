//! The file as editors save it: UTF-8 or, with a byte-order mark, UTF-16.

use super::ConfigError;

pub fn decode(file: &[u8]) -> Result<String, ConfigError> {
    let (text, _, is_malformed) = encoding_rs::UTF_8.decode(file);
    // UTF-16 without its mark reads as text full of NULs, which TOML never has.
    match text.find(|character| character == '\0' || (is_malformed && character == char::REPLACEMENT_CHARACTER)) {
        Some(offset) => Err(ConfigError::at(
            &text,
            offset,
            "this character is neither UTF-8 nor marked as UTF-16; save the file as UTF-8",
        )),
        None => Ok(text.into_owned()),
    }
}
