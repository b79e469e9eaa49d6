//! Which tenant a request acts in.

use http::HeaderMap;
use serde_json::Value;
use uuid::Uuid;

use super::Identity;
use super::config::Auth;
use crate::Problem;
use crate::input::{Fields, check};
use crate::moderation::forwarded::ForwardedBody;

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
    Uuid::try_parse(text).ok().map(String::from).or_else(|| check::identifier(text).ok().map(|()| text.to_owned()))
}

fn plain(name: &str) -> String {
    name.split('[').next().unwrap_or_default().trim().to_lowercase().replace(['-', '.', ' '], "_")
}

pub fn is_tenant_id(name: &str) -> bool {
    plain(name) == "tenant_id"
}

/// The id that a JSON string or whole number is.
pub fn in_json(value: &Value) -> Option<String> {
    value.as_str().map_or_else(|| value.as_u64().map(|number| number.to_string()), canonical)
}

/// The tenant that the body of one of the gate's own routes names, if it names one. Any fault of it is the route's to report.
pub fn in_body(body: &[u8]) -> Option<Naming> {
    let named = Fields::from_json(body).ok()?.read::<Value>("tenant_id")?;
    (!named.is_null() && named != "").then(|| in_json(&named).into())
}

/// The same for a body that is forwarded.
pub fn at_pointer(
    headers: &HeaderMap,
    query: &[(String, String)],
    body: &[u8],
    pointer: &str,
) -> Result<Option<Naming>, Problem> {
    // `tenant_id` in the query is checked like any other naming.
    let query: Vec<_> = query.iter().filter(|(name, _)| !is_tenant_id(name)).cloned().collect();
    let named = ForwardedBody::read(headers, &query, body)?.find(pointer)?.filter(|raw| raw.get() != "null");
    Ok(named.map(|raw| serde_json::from_str(raw.get()).ok().and_then(|id| in_json(&id)).into()))
}

/// Every tenant that a URL and headers name, in any spelling that an upstream might read as one.
pub fn named(params: &[(String, String)], query: &[(String, String)], headers: &HeaderMap) -> Vec<Naming> {
    let in_url = params.iter().chain(query).filter(|(name, _)| is_tenant_id(name));
    let in_headers = headers.iter().filter(|(name, _)| plain(name.as_str()) == "x_tenant_id");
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
        for name in ["tenant_id", "Tenant_ID", "tenant_id[]", "tenant_id[0]", "tenant.id", " tenant id"] {
            assert_eq!(acting(&[("tenant_id", "own"), (name, "foreign")]), Err(403), "{name}");
        }
        for value in ["", "own,foreign", "own#x"] {
            assert_eq!(acting(&[("tenant_id", value)]), Err(403), "{value}");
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
