//! Where members' credentials travel: cookies and headers.

use cookie::{Cookie, SameSite};
use http::header::{self, HeaderMap, HeaderName, HeaderValue};

use super::jwt;
use crate::key::{Key, same_secret};
use crate::token::PlainToken;
use crate::{Config, Period, Problem};

/// With this prefix a browser lets no other host, not even a sibling, set the cookie.
pub const ACCESS_COOKIE: &str = "__Host-tollgate_access";
pub const REFRESH_COOKIE: &str = "__Host-tollgate_refresh";
pub const CSRF_HEADER: HeaderName = HeaderName::from_static("x-csrf-token");
pub const API_KEY_HEADER: HeaderName = HeaderName::from_static("x-api-key");
/// Where the SDKs of models put their key, besides `Authorization`.
pub const KEY_HEADERS: [&str; 3] = ["x-api-key", "api-key", "x-goog-api-key"];
const ABUSEIPDB_HEADER: HeaderName = HeaderName::from_static("key");
const CSRF_PREFIX: &str = "tg_csrf_";

/// A `Set-Cookie` value. A lifetime of zero removes the cookie.
pub fn set_cookie(name: &str, value: &str, lifetime: Period) -> Result<HeaderValue, Problem> {
    let cookie = Cookie::build((name, value)).http_only(true).secure(true).same_site(SameSite::Strict).path("/");
    let cookie = cookie.max_age(cookie::time::Duration::seconds(lifetime.seconds()));
    HeaderValue::try_from(cookie.to_string()).map_err(Problem::internal)
}

/// As bytes, because the upstream's own cookies need not be text.
fn pairs(header: &HeaderValue) -> impl Iterator<Item = &[u8]> {
    header.as_bytes().split(|byte| *byte == b';').map(<[u8]>::trim_ascii)
}

fn value_of<'a>(pair: &'a [u8], name: &str) -> Option<&'a [u8]> {
    pair.strip_prefix(name.as_bytes())?.strip_prefix(b"=")
}

pub fn cookie<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    let value = headers.get_all(header::COOKIE).iter().flat_map(pairs).find_map(|pair| value_of(pair, name))?;
    str::from_utf8(value).ok()
}

/// It belongs to one sign-in, and stays the same when that is refreshed, so that tabs can share it.
pub fn csrf_token(key: &Key, family: &str) -> String {
    format!("{CSRF_PREFIX}{}", hex::encode(key.sign("csrf", family.as_bytes())))
}

pub fn is_csrf_token(key: &Key, family: &str, presented: &str) -> bool {
    same_secret(csrf_token(key, family).as_bytes(), presented.trim().as_bytes())
}

/// Removes members' and machines' credentials for the gate from headers that are about to be forwarded. The upstream's
/// own, under the same names, stay.
pub fn strip_credentials(config: &Config, headers: &mut HeaderMap) {
    for name in [header::AUTHORIZATION, ABUSEIPDB_HEADER, CSRF_HEADER]
        .into_iter()
        .chain(KEY_HEADERS.map(HeaderName::from_static))
    {
        rewrite(headers, name, |value| (!holds_credential(config, &value)).then_some(value));
    }
    rewrite(headers, header::COOKIE, |value| {
        let is_ours = |pair: &&[u8]| [ACCESS_COOKIE, REFRESH_COOKIE].iter().any(|name| value_of(pair, name).is_some());
        if !pairs(&value).any(|pair| is_ours(&pair)) {
            return Some(value);
        }
        let others: Vec<_> = pairs(&value).filter(|pair| !is_ours(pair) && !pair.is_empty()).collect();
        HeaderValue::from_bytes(&others.join(&b"; "[..])).ok().filter(|rest| !rest.is_empty())
    });
}

/// Removes what an upstream's reply would set under the names of the gate's cookies.
pub fn strip_own_cookies(headers: &mut HeaderMap) {
    let is_ours = |pair: &[u8]| [ACCESS_COOKIE, REFRESH_COOKIE].iter().any(|name| pair.starts_with(name.as_bytes()));
    rewrite(headers, header::SET_COOKIE, |value| (!is_ours(value.as_bytes().trim_ascii())).then_some(value));
}

fn rewrite(headers: &mut HeaderMap, name: HeaderName, keep: impl Fn(HeaderValue) -> Option<HeaderValue>) {
    let kept: Vec<_> = headers.get_all(&name).iter().cloned().filter_map(keep).collect();
    headers.remove(&name);
    for value in kept {
        headers.append(&name, value);
    }
}

/// By its form alone: one that has expired, or is sent to the wrong route, is still not the upstream's business.
fn holds_credential(config: &Config, value: &HeaderValue) -> bool {
    let text = String::from_utf8_lossy(value.as_bytes());
    text.split([' ', '\t', ',']).any(|word| word.starts_with(CSRF_PREFIX) || is_ours(config, word))
}

/// Whether it has the form of an API token, or of a JWT whose issuer the gate trusts.
pub fn is_ours(config: &Config, credential: &str) -> bool {
    let is_trusted =
        |name: String| name == config.gate.issuer || config.auth.issuers.iter().any(|known| known.issuer == name);
    PlainToken::parse(credential).is_some() || jwt::claimed_issuer(credential).is_some_and(is_trusted)
}
