//! An upstream's links to itself, as the caller must see them.

use http::header::{CONTENT_LOCATION, Entry, LINK, LOCATION, SET_COOKIE};
use http::{HeaderMap, HeaderValue};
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
    type Adopt = fn(&str, Back, &Front) -> Option<String>;
    let adopters: [(_, Adopt); 4] =
        [(LOCATION, through_gate), (CONTENT_LOCATION, through_gate), (LINK, links), (SET_COOKIE, cookie)];
    for (name, adopt) in adopters {
        let Entry::Occupied(mut values) = headers.entry(name) else { continue };
        for value in values.iter_mut() {
            let adopted = str::from_utf8(value.as_bytes()).ok().and_then(|text| adopt(text, back, front));
            if let Some(adopted) = adopted.and_then(|text| HeaderValue::from_bytes(text.as_bytes()).ok()) {
                *value = adopted;
            }
        }
    }
}

/// Each target is between `<` and `>`.
fn links(header: &str, back: Back, front: &Front) -> Option<String> {
    let adopt = |part: &str| {
        let (before, link) = part.strip_suffix('>')?.rsplit_once('<')?;
        Some(format!("{before}<{}>", through_gate(link, back, front)?))
    };
    Some(header.split_inclusive('>').map(|part| adopt(part).unwrap_or_else(|| part.to_owned())).collect())
}

/// A browser would refuse the upstream's `Domain`, and never send a cookie with its `Path`. The rest stays as it was spelt.
fn cookie(header: &str, back: Back, front: &Front) -> Option<String> {
    let (base, (pair, attributes)) = (Url::parse(back.base).ok()?, header.split_once(';')?);
    let is_within = |host: &str, domain: &str| {
        format!(".{host}").ends_with(&format!(".{}", domain.trim_start_matches('.').to_lowercase()))
    };
    let gate = Url::parse(front.origin).ok();
    let adopt = |attribute: &str| match attribute
        .split_once('=')
        .map(|(name, value)| (name.trim().to_lowercase(), value.trim()))
    {
        Some((name, path)) if name == "path" && path != "/" => {
            let is_above_base = base.path().starts_with(&format!("{}/", path.trim_end_matches('/')));
            let own = if is_above_base { Some("/".into()) } else { through_gate(path, back, front) };
            Some(own.map_or_else(|| attribute.to_owned(), |own| format!(" Path={own}")))
        }
        Some((name, domain)) if name == "domain" && is_within(base.host_str().unwrap_or_default(), domain) => {
            // Behind a proxy the gate's host is not known, and may well share a wider domain.
            let covers_gate = gate
                .as_ref()
                .and_then(Url::host_str)
                .map_or(base.host_str() != Some(domain.trim_start_matches('.')), |host| is_within(host, domain));
            covers_gate.then(|| attribute.to_owned())
        }
        _ => Some(attribute.to_owned()),
    };
    Some(attributes.split(';').filter_map(adopt).fold(pair.to_owned(), |all, attribute| all + ";" + &attribute))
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
    fn links_and_cookies_lead_through_the_gate() {
        let front = Front { origin: "https://gate.shop.example", stage_path: "/live" };
        let back = Back { base: "https://api.shop.example/app/v2", query: None };
        let header = r#"<https://api.shop.example/app/v2/a?p=1,2>; rel="next", <https://b.example/>; title="é""#;
        let adopted = r#"<https://gate.shop.example/live/a?p=1,2>; rel="next", <https://b.example/>; title="é""#;
        assert_eq!(links(header, back, &front).unwrap(), adopted);
        for (attributes, adopted) in [
            ("; path=/app/v2/a; Secure", "; Path=/live/a; Secure"),
            ("; Path=/app/v2", "; Path=/live/"),
            ("; Path=/app", "; Path=/"),
            (";Path=/; Partitioned", ";Path=/; Partitioned"),
            ("; Path=/other", "; Path=/other"),
            ("; Domain=api.shop.example", ""),
            ("; Domain=.shop.example", "; Domain=.shop.example"),
        ] {
            assert_eq!(cookie(&format!("a=b{attributes}"), back, &front).unwrap(), format!("a=b{adopted}"));
        }
    }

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
