//! What passes through the gate unchanged, and what does not.

pub mod location;

use std::net::IpAddr;

use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use mime::Mime;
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

/// With these, a proxy tells a server who is calling, or from where. `*` stands for any ending.
#[rustfmt::skip]
const VOUCHERS: &[&str] = &[
    "cf-access-*", "cf-connecting-*", "cf-ipcountry", "cf-pseudo-ipv4", "client-cert*", "client-ip", "cloudfront-*",
    "do-connecting-ip", "fastly-client-ip", "fly-client-ip", "forwarded*", "proxy", "proxy-client-ip", "remote-addr",
    "remote-email", "remote-groups", "remote-name", "remote-user", "ssl-client-*", "tailscale-user-*", "true-client-ip",
    "wl-proxy-client-ip", "x-amzn-mtls-*", "x-amzn-oidc-*", "x-appengine-*", "x-arr-clientcert", "x-auth-request-*",
    "x-authenticated-*", "x-azure-clientip", "x-azure-socketip", "x-client-cert*", "x-client-ip", "x-cluster-client-ip",
    "x-consumer-*", "x-envoy-external-address", "x-envoy-internal", "x-forwarded*", "x-goog-authenticated-*",
    "x-goog-iap-*", "x-host", "x-ms-client-principal*", "x-nf-client-connection-ip", "x-original-forwarded-*",
    "x-original-host", "x-originating-ip", "x-proxyuser-ip", "x-real-ip", "x-remote-*", "x-ssl-*", "x-true-client-ip",
    "x-vercel-forwarded-for", "x-vercel-ip-*", "x-webauth-*",
];
/// API Gateway sets these, whatever the caller sent.
const OF_THE_GATEWAY: [&str; 2] = ["x-forwarded-port", "x-forwarded-proto"];

/// A page has an origin of its own under this policy, and so no access to the gate's storage or cookies.
const SANDBOX: HeaderValue = HeaderValue::from_static(
    "sandbox allow-scripts allow-forms allow-modals allow-downloads allow-popups allow-popups-to-escape-sandbox",
);
/// API Gateway's limit on what precedes a streamed body is 16 KB. The rest is for the headers that the gate adds.
const LARGEST_HEAD: usize = 15_000;

/// Who has sent a request, as far as the gate can vouch for it.
#[derive(Clone, Copy)]
pub struct Sender {
    pub address: IpAddr,
    pub is_behind_trusted_proxy: bool,
}

/// The token in an `Authorization: Bearer` header, in any letter case.
pub fn bearer_token(value: &str) -> Option<&str> {
    let (scheme, token) = value.trim().split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

/// The caller's headers as the upstream gets them. On a route that `authenticates`, `Authorization` is always the
/// gate's; on a public one it may be the upstream's own.
pub fn request_headers(config: &Config, mut headers: HeaderMap, sender: Sender, authenticates: bool) -> HeaderMap {
    drop_hop_by_hop(&mut headers);
    // CGI-style servers read `X_Tollgate_Assertion` as `X-Tollgate-Assertion`.
    drop_where(&mut headers, |name| {
        let name = name.replace('_', "-");
        name.starts_with("x-tollgate-") || FRAMING.contains(&name.as_str()) || OVERRIDES.contains(&name.as_str())
    });
    let proxy = config.gate.trusted_proxy.as_ref().filter(|_| sender.is_behind_trusted_proxy);
    drop_where(&mut headers, |name| {
        let is_of_proxy = proxy.is_some_and(|proxy| proxy.address_header.0 == name);
        is_voucher(&name.replace('_', "-")) && !OF_THE_GATEWAY.contains(&name) && !is_of_proxy
    });
    if let Ok(address) = HeaderValue::try_from(sender.address.to_string()) {
        headers.insert("x-forwarded-for", address);
    }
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

fn is_voucher(name: &str) -> bool {
    VOUCHERS.iter().any(|voucher| voucher.strip_suffix('*').map_or(name == *voucher, |start| name.starts_with(start)))
}

/// The upstream's headers as the caller gets them. Which origins may read a reply is the gate's decision.
pub fn response_headers(mut headers: HeaderMap, sandboxes: bool) -> HeaderMap {
    drop_hop_by_hop(&mut headers);
    drop_where(&mut headers, |name| name.starts_with("access-control-allow-"));
    identity::credentials::strip_own_cookies(&mut headers);
    if sandboxes && may_run_scripts(&headers) {
        headers.append(header::CONTENT_SECURITY_POLICY, SANDBOX);
    }
    headers
}

/// A browser guesses a type that is missing, and takes the last of several.
fn may_run_scripts(headers: &HeaderMap) -> bool {
    let is_passive = |content_type: &HeaderValue| {
        let parsed = content_type.to_str().ok().filter(|text| !text.contains(',')).and_then(|text| text.parse().ok());
        parsed.is_some_and(|parsed: Mime| {
            match (parsed.type_().as_str(), parsed.suffix().unwrap_or(parsed.subtype()).as_str()) {
                (_, "xml") => false,
                ("audio" | "font" | "image" | "video", _) | ("application", "json" | "pdf") => true,
                (kind, subtype) => kind == "text" && ["event-stream", "plain"].contains(&subtype),
            }
        })
    };
    !headers.contains_key(header::CONTENT_TYPE) || !headers.get_all(header::CONTENT_TYPE).iter().all(is_passive)
}

/// What is wrong with a reply's headers, if API Gateway could not pass them on. It gets them as JSON.
pub fn oversized(headers: &HeaderMap) -> Option<String> {
    let escaped = |value: &HeaderValue| value.as_bytes().iter().filter(|byte| b"\"\\".contains(byte)).count();
    let bytes: usize = headers.iter().map(|(name, value)| name.as_str().len() + value.len() + escaped(value) + 6).sum();
    (bytes > LARGEST_HEAD)
        .then(|| format!("The upstream's headers have {bytes} bytes, and at most {LARGEST_HEAD} can be passed on."))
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
/// API Gateway hands over the caller's query decoded, so it is encoded again.
pub fn path_and_query(path: &str, own_query: Option<&str>, query: &[(String, String)]) -> String {
    let callers = (query.iter())
        .filter(|(name, _)| !is_own_name(own_query, name))
        .map(|(name, value)| format!("{}={}", escape(name), escape(value)));
    let pairs: Vec<_> = own_query.map(str::to_owned).into_iter().chain(callers).collect();
    if pairs.is_empty() { path.to_owned() } else { format!("{path}?{}", pairs.join("&")) }
}

/// For a part of a URL, in the form that SigV4 signs.
pub fn escape(text: &str) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
    utf8_percent_encode(text, RESERVED).to_string()
}
