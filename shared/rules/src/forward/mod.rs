//! What passes through the gate unchanged, and what does not.

pub mod location;

use http::header::{self, HeaderMap, HeaderName};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use self::location::is_own_name;
use crate::session::token::SessionToken;
use crate::{Config, grant, identity};

const HOP_BY_HOP: [&str; 9] = [
    "connection",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

/// These are set afresh for the upstream.
const FRAMING: [&str; 3] = ["content-length", "expect", "host"];

/// With these, an upstream would act on another method or path than the one that was admitted.
const OVERRIDES: [&str; 22] = [
    "x-http-method",
    "x-http-method-override",
    "x-method-override",
    "x-forwarded-method",
    "x-original-method",
    "x-original-url",
    "x-original-uri",
    "x-original-path",
    "x-originating-url",
    "x-rewrite-url",
    "x-rewrite-uri",
    "x-override-url",
    "x-request-uri",
    "x-forwarded-uri",
    "x-forwarded-url",
    "x-forwarded-path",
    "x-forwarded-prefix",
    "x-replaced-path",
    "x-envoy-original-path",
    "x-script-name",
    "script-name",
    "path-info",
];

/// The token in an `Authorization: Bearer` header, in any letter case.
pub fn bearer_token(value: &str) -> Option<&str> {
    let (scheme, token) = value.trim().split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

/// The caller's headers as the upstream gets them. On a route that `authenticates`, `Authorization` is always the
/// gate's; on a public one it may be the upstream's own.
pub fn request_headers(config: &Config, mut headers: HeaderMap, authenticates: bool) -> HeaderMap {
    drop_hop_by_hop(&mut headers);
    // CGI-style servers read `X_Tollgate_Assertion` as `X-Tollgate-Assertion`.
    drop_where(&mut headers, |name| {
        let name = name.replace('_', "-");
        name.starts_with("x-tollgate-") || FRAMING.contains(&name.as_str()) || OVERRIDES.contains(&name.as_str())
    });
    let bearers = headers.get_all(header::AUTHORIZATION).iter().filter_map(|value| bearer_token(value.to_str().ok()?));
    let is_ours = |token: &str| SessionToken::looks_like(token) || token.starts_with(grant::token::PREFIX);
    if authenticates || bearers.into_iter().any(is_ours) {
        headers.remove(header::AUTHORIZATION);
    }
    if let Some(proxy) = &config.gate.trusted_proxy {
        headers.remove(&proxy.secret.header.0);
    }
    identity::strip_credentials(config, &mut headers);
    headers
}

/// The upstream's headers as the caller gets them. Which origins may read a reply is the gate's decision.
pub fn response_headers(mut headers: HeaderMap) -> HeaderMap {
    drop_hop_by_hop(&mut headers);
    drop_where(&mut headers, |name| name.starts_with("access-control-allow-"));
    headers
}

fn drop_hop_by_hop(headers: &mut HeaderMap) {
    let listed = headers.get_all(header::CONNECTION).iter().filter_map(|value| value.to_str().ok());
    let listed: Vec<_> = listed.flat_map(|list| list.split(',')).map(|name| name.trim().to_ascii_lowercase()).collect();
    drop_where(headers, |name| HOP_BY_HOP.contains(&name) || listed.iter().any(|listed| listed == name));
}

pub fn drop_where(headers: &mut HeaderMap, unwanted: impl Fn(&str) -> bool) {
    let names: Vec<HeaderName> = headers.keys().filter(|name| unwanted(name.as_str())).cloned().collect();
    for name in names {
        headers.remove(name);
    }
}

/// API Gateway unpacks a gzip or deflate body and keeps its `Content-Encoding`. This drops the label from plain bytes.
pub fn drop_stale_encoding(headers: &mut HeaderMap, body: &[u8]) {
    let mut labels =
        headers.get_all(header::CONTENT_ENCODING).iter().map(|label| label.as_bytes().to_ascii_lowercase());
    let is_stale = match (labels.next().as_deref(), labels.next()) {
        (Some(b"gzip"), None) => !body.starts_with(&[0x1f, 0x8b]),
        (Some(b"deflate"), None) => !matches!(body, [0x78, 0x01 | 0x5e | 0x9c | 0xda, ..]),
        _ => false,
    };
    if is_stale {
        headers.remove(header::CONTENT_ENCODING);
    }
}

/// The upstream's own query comes first, and a caller cannot give another value to a name in it.
///
/// API Gateway hands over the caller's query decoded, so it is encoded again, in the form that SigV4 signs.
pub fn path_and_query(path: &str, own_query: Option<&str>, query: &[(String, String)]) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
    let encode = |text| utf8_percent_encode(text, RESERVED);
    let callers = (query.iter())
        .filter(|(name, _)| !is_own_name(own_query, name))
        .map(|(name, value)| format!("{}={}", encode(name), encode(value)));
    let pairs: Vec<_> = own_query.map(str::to_owned).into_iter().chain(callers).collect();
    if pairs.is_empty() { path.to_owned() } else { format!("{path}?{}", pairs.join("&")) }
}
