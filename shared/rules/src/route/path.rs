//! The canonical path: the one spelling that is both matched and forwarded.

use std::borrow::Cow;
use std::fmt::Write;

use crate::Problem;

const MAX_LENGTH: usize = 2048;

/// Decodes needless escapes, and refuses whatever an upstream might resolve to a different path. An escaped
/// slash stays, since an id in one of the gate's own paths may have one.
pub fn canonical(raw: &str) -> Result<String, Problem> {
    let odd = |why: &str| Problem::not_found(format!("No route matches a path that {why}."));
    if !raw.starts_with('/') || raw.contains("//") {
        return Err(odd("lacks its first slash or has two in a row"));
    }
    let mut path = String::with_capacity(raw.len());
    let mut bytes = raw.bytes();
    while let Some(mut byte) = bytes.next() {
        let escaped = byte == b'%';
        if escaped {
            let mut digit = || bytes.next().and_then(|digit| char::from(digit).to_digit(16));
            let value = digit().zip(digit()).and_then(|(high, low)| u8::try_from(high * 16 + low).ok());
            byte = value.ok_or_else(|| odd("has a broken % escape"))?;
        }
        if byte.is_ascii_control() || byte == b'\\' {
            return Err(odd("has a control character or a backslash"));
        }
        if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) || (!escaped && b"/!$&'()*+,;=:@".contains(&byte)) {
            path.push(byte.into());
        } else {
            let _ = write!(path, "%{byte:02X}");
        }
    }
    if path.len() > MAX_LENGTH {
        return Err(odd(&format!("is over {MAX_LENGTH} bytes once escaped")));
    }
    // Some servers cut a segment at its semicolon before they resolve dots.
    let resolves_away = |segment: &str| !segment.is_empty() && matches!(&*plain_segment(segment), "" | "." | "..");
    if path.split('/').any(resolves_away) {
        return Err(odd("has a . or .. segment"));
    }
    Ok(path)
}

pub fn decode(segment: &str) -> String {
    percent_encoding::percent_decode_str(segment).decode_utf8_lossy().into_owned()
}

/// A segment as the most forgiving server reads it: decoded, in lower case, and without `;parameters`.
pub(super) fn plain_segment(segment: &str) -> Cow<'_, str> {
    if segment.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_')) {
        return segment.into();
    }
    decode(segment).split(';').next().unwrap_or_default().to_lowercase().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_paths_get_one_spelling() {
        assert_eq!(canonical("/api/%73ummarize").unwrap(), "/api/summarize");
        assert_eq!(canonical("/caf%c3%a9/a%20b/").unwrap(), "/caf%C3%A9/a%20b/");
        assert_eq!(canonical("/café/%252e/%3f").unwrap(), "/caf%C3%A9/%252e/%3F");
    }

    #[test]
    fn paths_that_could_resolve_elsewhere_are_refused() {
        let odd = ["", "a", "//a", "/a//b", "/a/../b", "/a/%2e%2E/b", "/a/.", "/a/..;/b", "/a/;x/b", "/a\\b"];
        for path in odd.into_iter().chain(["/a%5Cb", "/a%00", "/a%0d%0a", "/%", "/%4", "/%zz", "/%+1"]) {
            assert_eq!(canonical(path).unwrap_err().status(), 404, "{path}");
        }
    }
}
