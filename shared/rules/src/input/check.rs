//! Tests for one field. A reason continues a sentence that starts with the field's name.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::RangeInclusive;

pub type Validity = Result<(), String>;

/// Text of this many characters, and not blank unless it may be empty.
pub fn text(length: RangeInclusive<usize>) -> impl Fn(&String) -> Validity {
    move |value| {
        if *length.start() > 0 && value.trim().is_empty() {
            Err("must not be empty".into())
        } else if !length.contains(&value.chars().count()) {
            Err(format!("must have {} to {} characters", length.start(), length.end()))
        } else {
            Ok(())
        }
    }
}

/// A name that is safe as part of a store key, a path or a log line.
pub fn identifier(value: &(impl AsRef<str> + ?Sized)) -> Validity {
    let value = value.as_ref();
    let plain = |byte: u8| byte.is_ascii_alphanumeric() || b"_-.:@".contains(&byte);
    if (1..=128).contains(&value.len()) && value.bytes().all(plain) {
        return Ok(());
    }
    Err("must be 1 to 128 letters, digits or any of _ - . : @".into())
}

pub fn secret_name(name: &(impl AsRef<str> + ?Sized)) -> Validity {
    let name = name.as_ref();
    match name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        && !name.is_empty()
        && !name.starts_with("whsec_")
    {
        true => Ok(()),
        false => Err("needs a name of letters, digits and _, such as APP_KEY: the secret's name, not its value".into()),
    }
}

/// The name of an entry in a section of the configuration.
pub fn named_under<T>(section: &str, entries: &BTreeMap<String, T>) -> impl Fn(&String) -> Validity {
    move |name| {
        let shown = &name[..name.floor_char_boundary(200)];
        let fault = || {
            format!(
                "is {shown:?}, which is not under [{section}]{}",
                suggestion(shown, entries.keys().map(String::as_str))
            )
        };
        if entries.contains_key(name) { Ok(()) } else { Err(fault()) }
    }
}

pub fn within<T: PartialOrd + Display>(range: RangeInclusive<T>) -> impl Fn(&T) -> Validity {
    move |value| match range.contains(value) {
        true => Ok(()),
        false => Err(format!("must be from {} to {}", range.start(), range.end())),
    }
}

pub fn optional<T>(check: impl Fn(&T) -> Validity) -> impl Fn(&Option<T>) -> Validity {
    move |value| value.as_ref().map_or(Ok(()), &check)
}

/// A list of this many entries, each of which passes `check`.
pub fn list<T>(length: RangeInclusive<usize>, check: impl Fn(&T) -> Validity) -> impl Fn(&Vec<T>) -> Validity {
    move |entries| {
        if !length.contains(&entries.len()) {
            return Err(format!("must have {} to {} entries", length.start(), length.end()));
        }
        let numbered = |(index, entry)| check(entry).map_err(|reason| format!("entry {index} {reason}"));
        entries.iter().enumerate().try_for_each(numbered)
    }
}

/// Continues a sentence with the known name that was probably meant, if there is one.
pub fn suggestion<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let typed = typed.to_lowercase();
    let distance = |name: &str| match strsim::damerau_levenshtein(&typed, &name.to_lowercase()) {
        near @ 0..=2 => Some(near),
        far => (typed.len() > 3 && (name.starts_with(&typed) || name.ends_with(&typed))).then_some(far),
    };
    let nearest = known.into_iter().filter_map(|name| Some((distance(name)?, name))).min();
    nearest.map_or_else(String::new, |(_, name)| format!("; did you mean `{name}`?"))
}

/// Like [`suggestion`], but if none is near, it lists them all.
pub fn nearest_or_all<'a>(typed: &str, known: impl Iterator<Item = &'a str> + Clone) -> String {
    let nearest = suggestion(typed, known.clone());
    if nearest.is_empty() { format!("; there are {}", known.collect::<Vec<_>>().join(", ")) } else { nearest }
}
