//! Which tenant a request acts in.

use http::HeaderMap;
use http::header::CONTENT_TYPE;
use serde::Deserialize;
use serde_json::Value;
use uuid::Uuid;

use super::Identity;
use super::config::Auth;
use crate::Problem;
use crate::input::check;
use crate::input::json::{loosely_equal, without_bom};
use crate::input::lazy::{Document, View};
use crate::moderation::forwarded::ForwardedBody;

/// Enough to show that they differ.
const MOST_NAMINGS: usize = 2;

/// Where a route's body names a tenant.
#[derive(Debug, Default, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(from = "String")]
#[schemars(with = "String", inline)]
pub enum InBody {
    #[default]
    AtTop,
    AlsoAt(String),
    Nowhere,
}

impl From<String> for InBody {
    fn from(text: String) -> Self {
        if text == "none" { Self::Nowhere } else { Self::AlsoAt(text) }
    }
}

/// What stands where a request names a tenant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Naming {
    Tenant(String),
    NoValidId,
}

impl From<Option<String>> for Naming {
    fn from(id: Option<String>) -> Self {
        id.map_or(Self::NoValidId, Self::Tenant)
    }
}

/// One spelling for each tenant, so that an isolated one cannot be reached under another. The gate's own ids are UUIDs,
/// but an outside issuer may have other names.
pub fn canonical(text: &str) -> Option<String> {
    let text = text.trim();
    // Such as a repository, `acme/site`.
    let is_name = || text.len() <= 128 && text.split('/').all(|part| check::identifier(part).is_ok() && part != "..");
    Uuid::try_parse(text).ok().map(String::from).or_else(|| is_name().then(|| text.to_owned()))
}

/// In any letter case, and whatever joins its words.
fn is_spelt(name: &str, word: &str) -> bool {
    loosely_equal(&name.split('[').next().unwrap_or_default().replace('.', ""), word)
}

fn is_tenant_id(name: &str) -> bool {
    is_spelt(name, "tenant_id")
}

pub fn is_tenant_param(name: &str) -> bool {
    is_tenant_id(name) || is_spelt(name, "tenant")
}

/// The id that a JSON string or whole number is.
pub fn in_json(value: &Value) -> Option<String> {
    value.as_str().map_or_else(|| value.as_u64().map(|number| number.to_string()), canonical)
}

fn of_value(value: View) -> Naming {
    let is_scalar = !value.is_list() && !value.is_object();
    is_scalar.then(|| in_json(&value.parse()?)).flatten().into()
}

fn at_top(object: View<'_>) -> impl Iterator<Item = Naming> {
    let named = object
        .members()
        .filter(|(name, value)| is_tenant_id(&name.text()) && !value.is_null() && value.raw() != r#""""#);
    named.map(|(_, value)| of_value(value))
}

fn distinct(all: impl Iterator<Item = Naming>) -> Vec<Naming> {
    let mut found = Vec::new();
    for naming in all {
        if found.len() < MOST_NAMINGS && !found.contains(&naming) {
            found.push(naming);
        }
    }
    found
}

/// The tenants that the body of one of the gate's own routes names. Any fault of it is the route's to report.
pub fn in_body(body: &[u8]) -> Vec<Naming> {
    Document::read(body).map(|body| distinct(at_top(body.view()))).unwrap_or_default()
}

impl InBody {
    pub fn pointer(&self) -> Option<&str> {
        if let Self::AlsoAt(pointer) = self { Some(pointer) } else { None }
    }

    /// The tenants that a forwarded body names.
    pub fn read(&self, headers: &HeaderMap, query: &[(String, String)], body: &[u8]) -> Result<Vec<Naming>, Problem> {
        let mut named = Vec::new();
        if let Some(pointer) = self.pointer() {
            // `tenant_id` in the query is checked like any other naming.
            let query: Vec<_> = query.iter().filter(|(name, _)| !is_tenant_id(name)).cloned().collect();
            let value = ForwardedBody::read(headers, &query, body)?.find(pointer)?;
            named.extend(value.filter(|value| !value.is_null()).map(of_value));
        }
        if *self != Self::Nowhere {
            named.extend(in_any_body(headers, body)?);
        }
        Ok(named)
    }
}

/// Servers read JSON whatever its label says.
fn in_any_body(headers: &HeaderMap, body: &[u8]) -> Result<Vec<Naming>, Problem> {
    if let Some(object) = Document::read(body) {
        return Ok(distinct(at_top(object.view())));
    }
    // Without the NULs and the mark of UTF-16, which some parsers detect.
    let letters = || without_bom(body).iter().filter(|byte| !matches!(byte, 0 | 0xfe | 0xff));
    if letters().find(|byte| !byte.is_ascii_whitespace()) == Some(&b'{') {
        let lines = body.split(|byte| *byte == b'\n').filter(|line| !line.trim_ascii().is_empty());
        if lines.clone().all(|line| Document::read(line).is_some()) {
            return Ok(distinct(lines.flat_map(in_body)));
        }
        let text = String::from_iter(letters().map(|byte| char::from(byte.to_ascii_lowercase())));
        if text.contains("tenant") || text.contains("\\u00") {
            return Err(Problem::invalid("body", "is not valid JSON in UTF-8, so the tenant in it cannot be checked"));
        }
    }
    let is_form = |value: &http::HeaderValue| {
        value.as_bytes().to_ascii_lowercase().starts_with(b"application/x-www-form-urlencoded")
    };
    let fields = form_urlencoded::parse(if headers.get_all(CONTENT_TYPE).iter().any(is_form) { body } else { &[] });
    Ok(distinct(fields.filter(|(name, id)| is_tenant_id(name) && !id.is_empty()).map(|(_, id)| canonical(&id).into())))
}

/// Every tenant that a URL and headers name, in any spelling that an upstream might read as one.
pub fn named(params: &[(String, String)], query: &[(String, String)], headers: &HeaderMap) -> Vec<Naming> {
    let in_url = params
        .iter()
        .filter(|(name, _)| is_tenant_param(name))
        .chain(query.iter().filter(|(name, _)| is_tenant_id(name)));
    let in_headers =
        headers.iter().filter(|(name, _)| is_spelt(name.as_str(), "x_tenant_id") || is_tenant_id(name.as_str()));
    let in_headers = in_headers.map(|(_, value)| canonical(value.to_str().ok()?));
    in_url.map(|(_, value)| canonical(value)).chain(in_headers).map(Naming::from).collect()
}

/// The tenant that the request names, or else the caller's own.
pub fn acting_tenant(auth: &Auth, identity: &Identity, named: Vec<Naming>) -> Result<String, Problem> {
    let open = identity.open_tenants(auth);
    let is_open = |tenant: &String| open.as_ref().is_none_or(|open| open.contains(tenant));
    let named: Option<Vec<String>> = named
        .into_iter()
        .map(|naming| match naming {
            Naming::Tenant(id) if is_open(&id) => Some(id),
            _ => None,
        })
        .collect();
    let mut named =
        named.ok_or_else(|| Problem::forbidden("The request names a tenant that is not open to the caller."))?;
    named.dedup();
    if named.len() > 1 {
        return Err(Problem::invalid("tenant_id", "must be the same in the path, the query, the body and X-Tenant-Id"));
    }
    let unnamed = || Problem::invalid("X-Tenant-Id", "is required with a service key that is bound to no tenant");
    named.pop().or_else(|| identity.own_tenant.clone()).ok_or_else(unnamed)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn acting(query: &[(&str, &str)]) -> Result<String, u16> {
        let identity =
            Identity { own_tenant: Some("own".into()), assigned_tenants: vec!["lent".into()], ..Identity::default() };
        let query: Vec<_> = query.iter().map(|&(name, value)| (name.into(), value.into())).collect();
        acting_tenant(&Auth::default(), &identity, named(&[], &query, &HeaderMap::new()))
            .map_err(|problem| problem.status().as_u16())
    }

    #[test]
    fn every_naming_counts_however_it_is_spelt() {
        assert_eq!(acting(&[("other", "foreign")]), Ok("own".into()));
        assert_eq!(acting(&[("tenant_id", "lent"), ("tenant_id", "lent")]), Ok("lent".into()));
        assert_eq!(acting(&[("tenant_id", "own"), ("tenant_id", "lent")]), Err(400));
        for name in
            ["tenant_id", "Tenant_ID", "tenant_id[]", "tenant_id[0]", "tenant.id", " tenant id", "tenantId", "TenantID"]
        {
            assert_eq!(acting(&[("tenant_id", "own"), (name, "foreign")]), Err(403), "{name}");
        }
        for value in ["", "own,foreign", "own#x"] {
            assert_eq!(acting(&[("tenant_id", value)]), Err(403), "{value}");
        }
    }

    #[test]
    fn a_body_names_a_tenant_in_any_form_that_a_server_reads() {
        let headers = HeaderMap::from_iter([(CONTENT_TYPE, "application/x-www-form-urlencoded".parse().unwrap())]);
        let read = |body: &str| InBody::AtTop.read(&headers, &[], body.as_bytes()).ok();
        let tenants = |ids: &[&str]| Some(ids.iter().map(|id| Naming::Tenant((*id).into())).collect());
        for body in [
            r#"{"tenantId": "a"}"#,
            "\u{feff}{\"tenant\\u005fid\": \"a\"}",
            "{}\n{\"tenant_id\": \"a\"}\n",
            "b=c&tenant_id=a",
        ] {
            assert_eq!(read(body), tenants(&["a"]), "{body}");
        }
        assert_eq!(read(r#"{"tenant_id": "a", "tenant_id": 7}"#), tenants(&["a", "7"]));
        assert_eq!(read(r#"{"tenant_id": ["a"]}"#), Some(vec![Naming::NoValidId]));
        for body in ["", "%PDF tenant_id", r#"{"tenant_id": null, "a": {"tenant_id": "a"}}"#, r"{\rtf1}"] {
            assert_eq!(read(body), tenants(&[]), "{body}");
        }
        for body in [r#"{"tenant_id": "a", "n": NaN}"#, r#"{"tenant_id": "a"} x"#, "{\0\"\0t\0e\0n\0a\0n\0t\0"] {
            assert_eq!(read(body), None, "{body}");
        }
    }

    #[test]
    fn a_uuid_has_one_spelling() {
        let id = "0e7d3c1a-52f4-4b7e-9a10-6f2b8c9d0e1f";
        for spelling in [id.to_uppercase(), id.replace('-', ""), format!("{{{id}}}"), format!("urn:uuid:{id}")] {
            assert_eq!(canonical(&spelling).unwrap(), id);
        }
    }
}
