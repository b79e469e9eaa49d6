//! An upstream's links to itself, as the caller must see them.

use http::HeaderMap;
use http::header::{CONTENT_LOCATION, LOCATION};
use url::{Position, Url};

/// Where the caller reaches the gate.
pub struct Front<'a> {
    /// Empty behind a proxy, whose host the gate does not know. A link then has only a path.
    pub origin: &'a str,
    /// What precedes the gate's paths, such as `/live`.
    pub stage_path: &'a str,
}

pub fn rewrite(headers: &mut HeaderMap, upstream_base: &str, front: &Front) {
    for name in [LOCATION, CONTENT_LOCATION] {
        let link = headers.get(&name).and_then(|link| link.to_str().ok());
        if let Some(link) = link.and_then(|link| through_gate(link, upstream_base, front)?.parse().ok()) {
            headers.insert(name, link);
        }
    }
}

/// `None` for a link to another host, one outside the upstream's base path, or a relative one, which works as it is.
fn through_gate(link: &str, upstream_base: &str, front: &Front) -> Option<String> {
    let base = Url::parse(upstream_base).ok()?;
    let names_host = link.starts_with("//") || Url::parse(link).is_ok();
    let target = base.join(link).ok().filter(|_| names_host || link.starts_with('/'))?;
    // A server behind something that ends TLS for it often names the wrong scheme.
    let is_own = target.scheme().starts_with("http") && target.host() == base.host() && target.port() == base.port();
    let path = target.path().strip_prefix(base.path().trim_end_matches('/')).filter(|_| is_own)?;
    let origin = if names_host { front.origin } else { "" };
    // Two slashes would name another host.
    (path.is_empty() || path.starts_with('/')).then(|| {
        format!("{origin}{}/{}{}", front.stage_path, path.trim_start_matches('/'), &target[Position::AfterPath..])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_link_below_the_upstreams_base_leads_through_the_gate() {
        let front = Front { origin: "https://gate.example", stage_path: "/live" };
        for (link, expected) in [
            ("https://api.example/v2/a?b=c#d", Some("https://gate.example/live/a?b=c#d")),
            ("http://API.example/v2", Some("https://gate.example/live/")),
            ("https://api.example:443/v2/a/", Some("https://gate.example/live/a/")),
            ("//api.example/v2/a", Some("https://gate.example/live/a")),
            ("/v2/a", Some("/live/a")),
            ("/v2//evil.example", Some("/live/evil.example")),
            ("/v20/a", None),
            ("/login", None),
            ("a/b", None),
            ("?page=2", None),
            ("https://api.example:8443/v2/a", None),
            ("https://api.example.evil.example/v2/a", None),
            ("app://api.example/v2/a", None),
        ] {
            assert_eq!(through_gate(link, "https://api.example/v2", &front).as_deref(), expected, "{link}");
        }
    }
}
