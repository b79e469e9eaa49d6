//! Reads values out of a body that is then forwarded byte for byte.
//!
//! The upstream parses those bytes again, with another parser. Whatever could make it find another value than the gate
//! did is refused.

use http::header::{CONNECTION, CONTENT_ENCODING, CONTENT_TYPE};
use http::{HeaderMap, HeaderValue};
use mime::Mime;

use crate::Problem;
use crate::input::json::loosely_equal;
use crate::input::lazy::View;

pub struct ForwardedBody<'a> {
    /// `None` if the body is empty.
    root: Option<View<'a>>,
    query: &'a [(String, String)],
}

impl<'a> ForwardedBody<'a> {
    pub fn read(headers: &HeaderMap, query: &'a [(String, String)], body: &'a [u8]) -> Result<Self, Problem> {
        if body.is_empty() {
            return Ok(Self { root: None, query });
        }
        if headers.get_all(CONTENT_ENCODING).iter().any(|coding| !coding.as_bytes().eq_ignore_ascii_case(b"identity")) {
            return Err(Problem::invalid(
                "Content-Encoding",
                "is not allowed on this route, whose body the gate reads",
            ));
        }
        let types: Vec<_> = headers.get_all(CONTENT_TYPE).iter().collect();
        // A header that `Connection` names is dropped on the way, and some servers take a body without one for a form.
        let names_type =
            |list: &HeaderValue| String::from_utf8_lossy(list.as_bytes()).to_lowercase().contains("content-type");
        let dropped = headers.get_all(CONNECTION).iter().any(names_type);
        // A body without a type is declared as JSON on its way out.
        if dropped || types.len() > 1 || !types.iter().all(|only| only.to_str().is_ok_and(is_read_as_utf8_json)) {
            return Err(Problem::invalid("Content-Type", "must be application/json, in UTF-8"));
        }
        let root = View::strict(body)?;
        Ok(Self { root: Some(root), query })
    }

    /// The value at a JSON pointer, as it was spelt.
    pub fn find(&self, pointer: &str) -> Result<Option<View<'a>>, Problem> {
        let steps: Vec<_> = pointer.split('/').skip(1).map(|step| step.replace("~1", "/").replace("~0", "~")).collect();
        // Many frameworks merge the query into the body's fields, and read `a[b]` or `a.b` as a path.
        let shadows = |name: &str| {
            let head = name.split(['[', '.']).next().unwrap_or_default();
            steps.first().is_some_and(|first| loosely_equal(name, first) || loosely_equal(head, first))
        };
        if self.query.iter().any(|(name, _)| shadows(name)) {
            return Err(Problem::invalid(field_name(pointer), "must be in the body alone, and not in the query"));
        }
        let mut found = self.root;
        for step in &steps {
            let Some(parent) = found else { break };
            found = child(parent, step).map_err(|reason| Problem::invalid(field_name(pointer), reason))?;
        }
        Ok(found)
    }
}

/// What an error calls the field at a pointer.
pub fn field_name(pointer: &str) -> &str {
    pointer.strip_prefix('/').unwrap_or(pointer)
}

fn child<'a>(parent: View<'a>, step: &str) -> Result<Option<View<'a>>, &'static str> {
    if parent.is_object() {
        let mut alike = parent.members().filter(|(name, _)| loosely_equal(&name.text(), step));
        return alike.try_fold(None, |_, (name, value)| match name.text() == step {
            true => Ok(Some(value)),
            false => Err("appears in another spelling, which the upstream might read in its place"),
        });
    }
    match step.parse::<usize>() {
        _ if parent.is_null() => Ok(None),
        Ok(index) if parent.is_list() => Ok(parent.entries().nth(index)),
        // Some parsers fill a record from a list, or unwrap a list of one.
        _ => Err("must be inside an object"),
    }
}

/// A form would be split at `&` and `=` inside its strings, and another charset would spell other names. `fetch` sends
/// a string as plain text, which no server splits into fields.
fn is_read_as_utf8_json(content_type: &str) -> bool {
    let Ok(parsed) = content_type.parse::<Mime>() else { return false };
    let is_json = parsed.type_() == mime::APPLICATION && parsed.suffix().unwrap_or(parsed.subtype()) == mime::JSON;
    let mut charsets = parsed.params().filter(|(name, _)| name.as_str().starts_with("charset"));
    (is_json || parsed.essence_str() == "text/plain")
        && !content_type.contains(',')
        && charsets.all(|(_, name)| ["utf-8", "utf8"].iter().any(|utf8| name.as_str().eq_ignore_ascii_case(utf8)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(content_type: &str, body: &str, pointer: &str) -> Result<Option<String>, Problem> {
        let headers = HeaderMap::from_iter([(CONTENT_TYPE, content_type.parse().unwrap())]);
        Ok(ForwardedBody::read(&headers, &[], body.as_bytes())?.find(pointer)?.map(|raw| raw.raw().into_owned()))
    }

    #[test]
    fn a_pointer_leads_through_objects_and_lists() {
        let body = "\u{feff}{\"a/b\": [0, {\"c\": 1.10}], \"none\": null}";
        for content_type in ["application/json", "Application/JSON; charset=\"UTF-8\"", "application/vnd.api+json"] {
            assert_eq!(find(content_type, body, "/a~1b/1/c").unwrap().as_deref(), Some("1.10"));
        }
        for pointer in ["/other", "/a~1b/2", "/none/c"] {
            assert_eq!(find("application/json", body, pointer).unwrap(), None);
        }
    }

    #[test]
    fn what_another_parser_could_read_differently_is_refused() {
        let names = ["SUM_USD", "sumUsd", "ſum_usd", "sum_usd\\u0000x", "sum\\u005fusd"];
        let twins = names.map(|name| format!(r#"{{"sum_usd": 1, "{name}": 9}}"#));
        for body in twins.iter().map(String::as_str).chain([r#"{"Sum_usd": 9}"#, "[9]", "sum_usd=9", "{} {}"]) {
            assert!(find("application/json", body, "/sum_usd").is_err(), "{body}");
        }
        let form = "application/x-www-form-urlencoded";
        for content_type in [form, &format!("{form},a+json"), "application/json; charset=utf-7", "multipart/form-data"]
        {
            assert!(find(content_type, "{}", "/sum_usd").is_err(), "{content_type}");
        }
    }
}
