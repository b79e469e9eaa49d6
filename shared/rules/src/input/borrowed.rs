//! A provider's JSON, read without copying or hashing its names, since a stream has an event for every few words.

use serde_json_borrow::Value;

use super::json::without_mark;

pub struct Document<'a>(Value<'a>);

/// A value in a document. One that is missing is null.
#[derive(Clone, Copy)]
pub struct View<'a>(&'a Value<'a>);

impl<'a> Document<'a> {
    /// `None` if it is no JSON object.
    pub fn object(json: &'a str) -> Option<Self> {
        serde_json::from_str(without_mark(json)).ok().filter(Value::is_object).map(Self)
    }

    pub fn view(&self) -> View<'_> {
        View(&self.0)
    }
}

impl<'a> View<'a> {
    /// Of a repeated name, the last counts, as it does for the providers' SDKs.
    pub fn get(self, name: &str) -> Self {
        self.members().filter(|(own, _)| *own == name).last().map_or(Self(&Value::Null), |(_, value)| value)
    }

    /// Empty unless it is an object. A repeated name comes each time.
    pub fn members(self) -> impl Iterator<Item = (&'a str, Self)> {
        self.0.iter_object().into_iter().flatten().map(|(name, value)| (name, Self(value)))
    }

    /// Empty unless it is a list.
    pub fn entries(self) -> impl Iterator<Item = Self> {
        self.0.as_array().unwrap_or_default().iter().map(Self)
    }

    /// Empty unless it is a string.
    pub fn text(self) -> &'a str {
        self.0.as_str().unwrap_or_default()
    }

    pub fn has_entries(self) -> bool {
        self.entries().next().is_some()
    }

    pub fn is_null(self) -> bool {
        self.0.is_null()
    }

    pub fn is_object(self) -> bool {
        self.0.is_object()
    }

    pub fn to_value(self) -> serde_json::Value {
        self.0.into()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_last_of_a_repeated_name_counts_in_any_spelling() {
        let document = Document::object(r#"{"a": null, "\u0061": {"b": 1, "b": 2.5}, "c": "x", "c": "\n"}"#).unwrap();
        assert_eq!(document.view().get("a").to_value(), json!({ "b": 2.5 }));
        assert_eq!(document.view().get("c").text(), "\n");
    }

    #[test]
    fn what_is_missing_or_of_another_type_is_empty() {
        let document = Document::object(r#"{"list": [1], "text": "x"}"#).unwrap();
        let [list, text, missing] = ["list", "text", "missing"].map(|name| document.view().get(name));
        assert_eq!([list, text, missing].map(View::has_entries), [true, false, false]);
        assert_eq!([list, text, missing].map(View::text), ["", "x", ""]);
        assert_eq!([list, text, missing].map(View::is_null), [false, false, true]);
        assert_eq!([list, text, missing].map(|value| value.get("0").is_null()), [true; 3]);
    }

    #[test]
    fn only_one_whole_object_of_a_bounded_depth_is_read() {
        assert!(Document::object("\u{feff} {}").is_some());
        let deep = format!(r#"{{"a": {}{}}}"#, "[".repeat(100_000), "]".repeat(100_000));
        for json in ["[]", "null", "{", "{}{}", r#"{"a": 1e999}"#, &deep] {
            assert!(Document::object(json).is_none(), "{json:.20}");
        }
    }

    #[test]
    fn no_name_makes_a_string_be_read_as_json() {
        let wrapped = json!({ "$serde_json::private::RawValue": "[1]" });
        assert_eq!(Document::object(&wrapped.to_string()).unwrap().view().to_value(), wrapped);
    }
}
