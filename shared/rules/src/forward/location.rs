//! An upstream's links to itself, as the caller must see them.

use http::HeaderMap;
use http::header::{CONTENT_LOCATION, LOCATION};
use url::{Position, Url};

/// Where the gate reaches the upstream.
#[derive(Clone, Copy)]
pub struct Back<'a> {
    pub base: &'a str,
    /// Every call carries it.
    pub query: Option<&'a str>,
}

/// Where the caller reaches the gate.
pub struct Front<'a> {
    /// Empty behind a proxy, whose host the gate does not know. A link then has only a path.
    pub origin: &'a str,
    /// What precedes the gate's paths, such as `/live`.
    pub stage_path: &'a str,
}

pub fn rewrite(headers: &mut HeaderMap, back: Back, front: &Front) {
    for name in [LOCATION, CONTENT_LOCATION] {
        let link = headers.get(&name).and_then(|link| link.to_str().ok());
        if let Some(link) = link.and_then(|link| through_gate(link, back, front)?.parse().ok()) {
            headers.insert(name, link);
        }
    }
}

/// `None` for a link to another host, one outside the upstream's base path, or a relative one, which works as it is.
fn through_gate(link: &str, back: Back, front: &Front) -> Option<String> {
    let base = Url::parse(back.base).ok()?;
    let names_host = link.starts_with("//") || Url::parse(link).is_ok();
    let target = base.join(link).ok().filter(|_| names_host || link.starts_with('/'))?;
    let target = without_own_query(target, back.query);
    // A server behind something that ends TLS for it often names the wrong scheme.
    let is_own = target.scheme().starts_with("http") && target.host() == base.host() && target.port() == base.port();
    let path = target.path().strip_prefix(base.path().trim_end_matches('/')).filter(|_| is_own)?;
    let origin = if names_host { front.origin } else { "" };
    // Two slashes would name another host.
    (path.is_empty() || path.starts_with('/')).then(|| {
        format!("{origin}{}/{}{}", front.stage_path, path.trim_start_matches('/'), &target[Position::AfterPath..])
    })
}

/// The gate adds it again when the link is followed, and the caller has no need to see it.
fn without_own_query(mut link: Url, own_query: Option<&str>) -> Url {
    let is_own = |pair: &&str| form_urlencoded::parse(pair.as_bytes()).any(|(name, _)| is_own_name(own_query, &name));
    let kept = link.query().map(|query| query.split('&').filter(|pair| !is_own(pair)).collect::<Vec<_>>());
    link.set_query(kept.filter(|kept| !kept.is_empty()).map(|kept| kept.join("&")).as_deref());
    link
}

pub(super) fn is_own_name(own_query: Option<&str>, name: &str) -> bool {
    form_urlencoded::parse(own_query.unwrap_or_default().as_bytes()).any(|(own, _)| own.eq_ignore_ascii_case(name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_link_below_the_upstreams_base_leads_through_the_gate() {
        let front = Front { origin: "https://gate.example", stage_path: "/live" };
        let back = Back { base: "https://api.example/v2", query: Some("code=own") };
        for (link, expected) in [
            ("https://api.example/v2/a?b=c#d", Some("https://gate.example/live/a?b=c#d")),
            ("http://API.example/v2", Some("https://gate.example/live/")),
            ("https://api.example:443/v2/a/", Some("https://gate.example/live/a/")),
            ("//api.example/v2/a", Some("https://gate.example/live/a")),
            ("/v2/a", Some("/live/a")),
            ("/v2/a?code=own", Some("/live/a")),
            ("/v2/a?b=%20+&C%6Fde=own&codes#d", Some("/live/a?b=%20+&codes#d")),
            ("/v2//evil.example", Some("/live/evil.example")),
            ("/v20/a", None),
            ("/login", None),
            ("a/b", None),
            ("?page=2", None),
            ("https://api.example:8443/v2/a", None),
            ("https://api.example.evil.example/v2/a", None),
            ("app://api.example/v2/a", None),
        ] {
            assert_eq!(through_gate(link, back, &front).as_deref(), expected, "{link}");
        }
    }
}
