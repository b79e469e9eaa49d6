//! Strict JSON: bounded depth, and no name twice in one object, since two readers could disagree on which counts.

use std::fmt;

use serde::de::{self, DeserializeOwned, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use super::strings::Strings;
use crate::Problem;

pub const MAX_DEPTH: usize = 32;
const SERDE_DEPTH: usize = 128;
/// serde_json reads the string under such a name as further JSON, which no limit on depth or size then holds.
const RESERVED_PREFIX: &str = "$serde_json::private::";

/// The body without a byte-order mark, once it is known to be strict JSON.
pub fn strict(body: &[u8]) -> Result<&str, Problem> {
    strict_within(body, MAX_DEPTH, |_| ())
}

/// Like [`strict`], with another depth. `see` gets every name and string, decoded.
pub fn strict_within(body: &[u8], deepest: usize, mut see: impl FnMut(&str)) -> Result<&str, Problem> {
    let text = str::from_utf8(without_bom(body)).map_err(|_| Problem::invalid("body", "is not UTF-8"))?;
    walk(text, Rules { deepest, allows_repeats: false }, &mut |_, text| see(text)).map(|()| text)
}

/// For JSON that the gate cannot ask to be strict, such as an issuer's keys. Of a repeated name, the last counts.
pub fn lenient<T: DeserializeOwned>(json: &[u8]) -> Option<T> {
    let text = str::from_utf8(without_bom(json)).ok().filter(|text| is_safe_to_parse(text))?;
    serde_json::from_str(text).ok()
}

/// Whether serde_json will take every name in it for a name.
pub fn is_safe_to_parse(text: &str) -> bool {
    let may_have_reserved_name = text.contains("\"$") || text.contains("\"\\u0024");
    !may_have_reserved_name || walk(text, Rules { deepest: SERDE_DEPTH, allows_repeats: true }, &mut |_, _| ()).is_ok()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Name,
    Value,
}

/// Gives `see` every name and string, decoded, and builds no tree.
pub fn each_string(json: &str, mut see: impl FnMut(Place, &str)) -> Result<(), Problem> {
    walk(json, Rules { deepest: SERDE_DEPTH, allows_repeats: true }, &mut see)
}

/// The bytes of valid JSON, without the white space between its values.
pub fn compact_length(json: &[u8]) -> usize {
    let (mut is_in_string, mut is_escaped) = (false, false);
    let counts = |byte: &&u8| {
        is_in_string ^= **byte == b'"' && !is_escaped;
        is_escaped = **byte == b'\\' && !is_escaped;
        is_in_string || !byte.is_ascii_whitespace()
    };
    json.iter().filter(counts).count()
}

pub fn without_bom(text: &[u8]) -> &[u8] {
    text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text)
}

fn walk(text: &str, rules: Rules, see: &mut dyn FnMut(Place, &str)) -> Result<(), Problem> {
    let mut fault = None;
    let mut parser = serde_json::Deserializer::from_str(text);
    parser.disable_recursion_limit();
    let walked = Walk { depth: 0, rules, fault: &mut fault, see }.deserialize(&mut parser).and_then(|()| parser.end());
    walked.map_err(|error| fault.unwrap_or_else(|| Problem::invalid("body", format!("is not valid JSON: {error}"))))
}

/// Whether some parser takes two names for one. Go and .NET ignore case, protobuf takes camel case for snake case, and C
/// ends a name at a NUL.
pub fn loosely_equal(left: &str, right: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        let kept =
            name.chars().take_while(|character| *character != '\0').filter(|character| !"_- ".contains(*character));
        kept.flat_map(char::to_uppercase).flat_map(char::to_lowercase)
    }
    fn ascii_letters(name: &str) -> impl Iterator<Item = u8> {
        let kept = name.bytes().take_while(|byte| *byte != 0).filter(|byte| !matches!(byte, b'_' | b'-' | b' '));
        kept.map(|byte| byte.to_ascii_lowercase())
    }
    match left.is_ascii() && right.is_ascii() {
        true => ascii_letters(left).eq(ascii_letters(right)),
        false => letters(left).eq(letters(right)),
    }
}

#[derive(Clone, Copy)]
struct Rules {
    deepest: usize,
    allows_repeats: bool,
}

struct Walk<'a> {
    depth: usize,
    rules: Rules,
    fault: &'a mut Option<Problem>,
    see: &'a mut dyn FnMut(Place, &str),
}

impl Walk<'_> {
    fn child(&mut self) -> Walk<'_> {
        Walk { depth: self.depth + 1, rules: self.rules, fault: self.fault, see: self.see }
    }

    fn refuse<E: de::Error>(&mut self, problem: Problem) -> Result<(), E> {
        *self.fault = Some(problem);
        Err(E::custom("refused"))
    }

    fn enter<E: de::Error>(&mut self) -> Result<(), E> {
        if self.depth < self.rules.deepest {
            return Ok(());
        }
        self.refuse(Problem::invalid("body", format!("is nested more than {} levels deep", self.rules.deepest)))
    }

    fn members<'de, A: MapAccess<'de>>(&mut self, mut members: A, names: &mut Strings) -> Result<(), A::Error> {
        while let Some(name) = members.next_key::<String>()? {
            if name.starts_with(RESERVED_PREFIX) {
                return self.refuse(Problem::invalid("body", format!("has a name that begins with {RESERVED_PREFIX}")));
            }
            (self.see)(Place::Name, &name);
            if !self.rules.allows_repeats {
                names.push(&name);
            }
            members.next_value_seed(self.child())?;
        }
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Walk<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! accept {
    ($($method:ident($($kind:ty)?))*) => { $( fn $method<E>(self $(, _: $kind)?) -> Result<(), E> { Ok(()) } )* };
}

impl<'de> Visitor<'de> for Walk<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    accept!(visit_unit() visit_bool(bool) visit_i64(i64) visit_u64(u64) visit_f64(f64));

    fn visit_str<E>(self, text: &str) -> Result<(), E> {
        (self.see)(Place::Value, text);
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut entries: A) -> Result<(), A::Error> {
        self.enter()?;
        while entries.next_element_seed(self.child())?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, members: A) -> Result<(), A::Error> {
        self.enter()?;
        let mut names = Strings::default();
        let walked = self.members(members, &mut names);
        // A repeat lies before whatever else ended the walk, and so is the fault to name.
        match names.first_repeat() {
            Some(name) => self.refuse(Problem::invalid(&name.chars().take(100).collect::<String>(), "appears twice")),
            None => walked,
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn thirty_two_levels_are_the_most() {
        let nested = |levels| "[".repeat(levels) + &"]".repeat(levels);
        assert!(strict(nested(32).as_bytes()).is_ok());
        assert!(strict(nested(33).as_bytes()).unwrap_err().to_string().contains("32 levels"));
    }

    #[test]
    fn a_repeated_name_is_found_at_any_depth_and_in_any_spelling() {
        let problem = strict(br#"{"outer": [{"a": 1, "\u0061": 2}]}"#).unwrap_err();
        assert_eq!(problem.member("details").unwrap()["a"], "appears twice");
        assert!(strict(br#"{"a": {"a": 1}}"#).is_ok());
    }

    #[test]
    fn no_name_makes_a_string_be_read_as_json() {
        for name in [
            "$serde_json::private::RawValue",
            r"\u0024serde_json::private::RawValue",
            r"$\u0073erde_json::private::RawValue",
        ] {
            let json = format!(r#"[{{"{name}": "[1]"}}]"#);
            assert_eq!(serde_json::from_str::<Value>(&json).unwrap(), json!([[1]]), "serde_json has changed");
            assert!(strict(json.as_bytes()).unwrap_err().to_string().contains("has a name that begins with"));
            assert_eq!(lenient::<Value>(json.as_bytes()), None);
        }
        let harmless = br#"{"$ref": 1, "$ref": "$serde_json::private::RawValue"}"#;
        assert_eq!(lenient(harmless), Some(json!({ "$ref": "$serde_json::private::RawValue" })));
    }

    #[test]
    fn the_first_fault_is_the_one_named() {
        let deep = "[".repeat(40);
        for later in [r#"{"b": 1, "b": 2}}"#, r#"1, "c": 1, "c": 2}"#, "nonsense}", "", &deep] {
            let problem = strict(format!(r#"{{"a": 1, "a": {later}"#).as_bytes()).unwrap_err();
            assert_eq!(problem.member("details").unwrap()["a"], "appears twice", "{later}");
        }
        let problem = strict(br#"{"a": {"b": 1, "b": 2}, "a": 1}"#).unwrap_err();
        assert_eq!(problem.member("details").unwrap()["b"], "appears twice");
    }
}
