//! The one reader of a provider's JSON, and of bodies that are forwarded. It opens only what is asked for and builds no
//! tree, so JSON of any shape takes no more memory than its text. What it does not open may have any depth, and numbers of any size.

use std::borrow::Cow;
use std::iter;

use serde::de::{DeserializeOwned, IgnoredAny};

use super::json::{self, without_bom};
use super::unicode::repaired;
use crate::Problem;

/// Each level reads its text again.
const DEEPEST_TEXT: usize = 6;

/// A JSON object. Providers cut their text by tokens, so half a character is read as U+FFFD.
pub struct Document<'a>(Cow<'a, str>);

/// A value in a document, as it was spelt. One that is missing is null.
#[derive(Clone, Copy)]
pub struct View<'a>(&'a str);

impl<'a> Document<'a> {
    /// `None` if it is no JSON object.
    pub fn read(json: &'a [u8]) -> Option<Self> {
        let json = without_bom(json).trim_ascii();
        if !json.starts_with(b"{") || !json.ends_with(b"}") {
            return None;
        }
        // The strict check is the faster one.
        let text = str::from_utf8(json).map_or_else(|_| String::from_utf8_lossy(json), Cow::Borrowed);
        serde_json::from_str::<IgnoredAny>(&text).is_ok().then_some(Self(text))
    }

    pub fn view(&self) -> View<'_> {
        View(&self.0)
    }
}

impl Default for View<'_> {
    fn default() -> Self {
        Self("null")
    }
}

impl<'a> View<'a> {
    /// Any value, if it is [strict](json::strict) JSON.
    pub fn strict(body: &'a [u8]) -> Result<Self, Problem> {
        json::strict(body).map(|text| Self(text.trim_ascii()))
    }

    /// Several members in one pass. Of a repeated name the last counts, as it does for the providers' SDKs.
    pub fn pick<const N: usize>(self, names: [&str; N]) -> [Self; N] {
        let mut found = [Self::default(); N];
        for (name, value) in self.members() {
            let name = name.text();
            if let Some(position) = names.iter().position(|wanted| *wanted == name) {
                found[position] = value;
            }
        }
        found
    }

    pub fn get(self, name: &str) -> Self {
        self.pick([name])[0]
    }

    /// Empty unless it is an object. A repeated name comes each time.
    pub fn members(self) -> impl Iterator<Item = (Self, Self)> {
        let mut rest = self.0.strip_prefix('{').unwrap_or_default();
        iter::from_fn(move || take_value(&mut rest).zip(take_value(&mut rest)))
    }

    /// Empty unless it is a list.
    pub fn entries(self) -> impl Iterator<Item = Self> {
        let mut rest = self.0.strip_prefix('[').unwrap_or_default();
        iter::from_fn(move || take_value(&mut rest))
    }

    pub fn first(self) -> Self {
        self.entries().next().unwrap_or_default()
    }

    /// Empty unless it is a string.
    pub fn text(self) -> Cow<'a, str> {
        match self.0.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            Some(plain) if !plain.contains('\\') => plain.into(),
            Some(_) => self.parse::<String>().unwrap_or_default().into(),
            None => "".into(),
        }
    }

    /// The bytes of all the strings in it, but for the members with these names.
    pub fn text_bytes(self, skipped: &[&str]) -> u64 {
        self.text_bytes_within(DEEPEST_TEXT, skipped)
    }

    fn text_bytes_within(self, depth: usize, skipped: &[&str]) -> u64 {
        let Some(depth) = depth.checked_sub(1) else { return self.0.len() as u64 };
        let members = self.members().filter(|(name, _)| !skipped.contains(&&*name.text())).map(|(_, value)| value);
        let inner: u64 = self.entries().chain(members).map(|value| value.text_bytes_within(depth, skipped)).sum();
        self.text().len() as u64 + inner
    }

    /// A number of tokens that makes sense.
    pub fn count(self) -> Option<u64> {
        let number = self.0.parse::<f64>().ok()?;
        (number.fract() == 0.0 && (0.0..=u32::MAX.into()).contains(&number)).then_some(number as u64)
    }

    pub fn count_or_zero(self) -> Option<u64> {
        if self.is_null() { Some(0) } else { self.count() }
    }

    /// All of it, for a value of a bounded size.
    pub fn parse<T: DeserializeOwned>(self) -> Option<T> {
        json::lenient(repaired(self.0).as_bytes())
    }

    /// The object with each member as `keep` returns it, or left out for `None`. Borrowed if that changes nothing.
    pub fn filtered(self, keep: impl Fn(&str, Self) -> Option<Cow<'a, str>>) -> Cow<'a, str> {
        if self.members().all(|(name, value)| matches!(keep(&name.text(), value), Some(Cow::Borrowed(_)))) {
            return self.raw();
        }
        let mut object = String::with_capacity(self.0.len());
        object.push('{');
        for (name, value) in self.members() {
            if let Some(kept) = keep(&name.text(), value) {
                object.extend([if object.len() > 1 { "," } else { "" }, name.0, ":", &kept]);
            }
        }
        (object + "}").into()
    }

    /// The object with only the members that have these names.
    pub fn only(self, names: &[&str]) -> Cow<'a, str> {
        self.filtered(|name, value| names.contains(&name).then(|| value.raw()))
    }

    pub fn raw(self) -> Cow<'a, str> {
        self.0.into()
    }

    pub fn is_null(self) -> bool {
        self.0 == "null"
    }

    /// Null, false, or text, a list or an object with nothing in it.
    pub fn is_empty(self) -> bool {
        let is_hollow = || self.0.starts_with(['[', '{']) && self.0[1..].trim_ascii_start().len() == 1;
        matches!(self.0, "null" | "false" | "\"\"") || is_hollow()
    }

    pub fn is_list(self) -> bool {
        self.0.starts_with('[')
    }

    pub fn is_object(self) -> bool {
        self.0.starts_with('{')
    }
}

/// Takes the next value off a text that is known to be JSON. `None` at the end of a list or an object.
///
/// serde_json's `RawValue` would read each value twice, and refuse a name that a caller can have a model write.
fn take_value<'a>(rest: &mut &'a str) -> Option<View<'a>> {
    let text = rest.trim_start_matches([',', ':', ' ', '\n', '\r', '\t']);
    if text.starts_with([']', '}']) {
        return None;
    }
    let mut values = serde_json::Deserializer::from_str(text).into_iter::<IgnoredAny>();
    values.next()?.ok()?;
    let (value, after) = text.split_at_checked(values.byte_offset())?;
    *rest = after;
    Some(View(value))
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

    fn document(json: &str) -> Document<'_> {
        Document::read(json.as_bytes()).unwrap()
    }

    #[test]
    fn the_last_of_a_repeated_name_counts_in_any_spelling() {
        let document = document(r#"{"a": null, "\u0061": {"b": 1, "b": 2}, "\ud83d": 0, "c": "x", "c": "\n"}"#);
        let [a, c] = document.view().pick(["a", "c"]);
        assert_eq!((a.get("b").count(), &*c.text()), (Some(2), "\n"));
    }

    #[test]
    fn what_is_missing_or_of_another_type_is_empty() {
        let document = document(r#"{"list": [1], "text": "x", "hollow": { }}"#);
        let views = document.view().pick(["list", "text", "hollow", "missing"]);
        assert_eq!(views.map(View::is_empty), [false, false, true, true]);
        assert_eq!(views.map(View::text), ["", "x", "", ""]);
        assert_eq!(views.map(|view| view.first().count()), [Some(1), None, None, None]);
        assert_eq!(views.map(|view| view.get("0").is_null()), [true; 4]);
    }

    #[test]
    fn only_one_whole_object_is_read_whatever_it_holds() {
        for json in ["[]", "null", "{", "{}{}", r#"{"a"}"#] {
            assert!(Document::read(json.as_bytes()).is_none(), "{json}");
        }
        let deep = format!("{}{}", "[".repeat(100_000), "]".repeat(100_000));
        for odd in [&deep, "1e999", r#"{"$serde_json::private::RawValue": 1}"#] {
            let json = format!("\u{feff} {{\"odd\": {odd}, \"a\": 7}}");
            assert_eq!(document(&json).view().get("a").count(), Some(7));
        }
    }

    #[test]
    fn half_a_character_is_replaced() {
        let document = Document::read(b"{\"a\": \"\\ud83d \xf0\x9f\"}").unwrap();
        assert_eq!(document.view().get("a").text(), "\u{fffd} \u{fffd}");
    }

    #[test]
    fn a_count_is_a_whole_number_of_a_sane_size() {
        for (json, count) in
            [("7", Some(7)), ("7.0", Some(7)), ("7.5", None), ("-1", None), ("1e30", None), ("\"7\"", None)]
        {
            assert_eq!(View(json).count(), count, "{json}");
        }
    }

    #[test]
    fn no_name_makes_a_string_be_read_as_json() {
        let document = document(r#"{"$serde_json::private::RawValue": "{\"a\": 1}"}"#);
        assert!(document.view().get("a").is_null() && document.view().parse::<Value>().is_none());
    }

    #[test]
    fn a_filter_keeps_the_spelling_of_what_stays() {
        let json = r#"{ "a": 1.10, "b": [ 2 ] }"#;
        for (names, kept) in [(&["a", "b"][..], json), (&["b"], r#"{"b":[ 2 ]}"#), (&[], "{}")] {
            assert_eq!(document(json).view().only(names), kept);
        }
    }
}
