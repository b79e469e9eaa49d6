//! Which web pages may call the gate from a browser.

use http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use serde::Deserialize;
use url::Url;

use crate::Problem;

const FORM_TYPES: [&str; 3] = ["application/x-www-form-urlencoded", "multipart/form-data", "text/plain"];

/// A scheme, host and port, spelt as a browser sends them.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(try_from = "String")]
pub struct Origin(String);

impl TryFrom<String> for Origin {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let bare = |url: &Url| matches!(url.path(), "" | "/") && url.query().is_none() && url.username().is_empty();
        match Url::parse(&text).ok().filter(|url| bare(url) && !text.contains('*')).as_ref().and_then(of) {
            Some(origin) => Ok(Self(origin)),
            None => Err(format!(
                r#"{text:?} is not an origin such as "https://app.example": give a scheme and a host, and no path or wildcard"#
            )),
        }
    }
}

/// Apps and extensions send a scheme of their own, such as `capacitor://localhost`, which `Url::origin` takes for none.
fn of(url: &Url) -> Option<String> {
    let host = url.host_str().filter(|_| url.scheme() != "file")?.to_ascii_lowercase();
    Some(format!("{}://{host}{}", url.scheme(), url.port().map(|port| format!(":{port}")).unwrap_or_default()))
}

/// The configured origins, and the gate's own.
pub struct Allowed<'a> {
    pub configured: &'a [Origin],
    pub own: &'a str,
}

impl Allowed<'_> {
    pub fn contains(&self, origin: &str) -> bool {
        origin == self.own || self.configured.iter().any(|allowed| allowed.0 == origin)
    }

    /// `Origin` must be allowed or, only when it is absent, the origin of `Referer`.
    pub fn check(&self, headers: &HeaderMap) -> Result<(), Problem> {
        let mut origins = headers.get_all(header::ORIGIN).iter().peekable();
        let allowed = if origins.peek().is_some() {
            origins.all(|origin| origin.to_str().is_ok_and(|origin| self.contains(origin)))
        } else {
            let referer = headers.get(header::REFERER).and_then(|referer| Url::parse(referer.to_str().ok()?).ok());
            referer.as_ref().and_then(of).is_some_and(|origin| self.contains(&origin))
        };
        if allowed { Ok(()) } else { Err(not_allowed()) }
    }

    /// Whether it is of a kind that needs no preflight, and a browser says that it comes from a page that is not allowed.
    pub fn is_forged(&self, method: &Method, headers: &HeaderMap) -> bool {
        let is_form = |content_type: &HeaderValue| {
            let start = content_type.as_bytes().trim_ascii_start().to_ascii_lowercase();
            FORM_TYPES.iter().any(|form| start.starts_with(form.as_bytes()))
        };
        let needs_no_preflight = matches!(*method, Method::GET | Method::HEAD | Method::POST)
            && headers.get(header::CONTENT_TYPE).is_none_or(is_form)
            && !headers.contains_key(header::AUTHORIZATION);
        // An image or a link has no Origin, and its page may withhold Referer.
        let is_from_a_page = match headers.get("sec-fetch-site") {
            Some(site) => site == "cross-site" || site == "same-site",
            None => headers.contains_key(header::ORIGIN) || headers.contains_key(header::REFERER),
        };
        needs_no_preflight && is_from_a_page && self.check(headers).is_err()
    }
}

pub fn not_allowed() -> Problem {
    let detail = "The request needs an Origin or Referer header that is the gate's own or one of gate.origins.";
    Problem::new(StatusCode::FORBIDDEN, "origin_not_allowed", detail)
}
