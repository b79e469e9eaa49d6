//! Which of a caller's headers reach a provider.

use http::{HeaderMap, HeaderName, HeaderValue};

use super::protocol::Protocol;
use crate::glob;
use crate::input::check::Validity;

/// A header with one of these in its name carries a credential or chooses an account.
#[rustfmt::skip]
const PRIVATE_WORDS: [&str; 20] = [
    "account", "apikey", "auth", "authorization", "billing", "cookie", "credential", "credentials", "key", "org",
    "organization", "password", "profile", "project", "secret", "signature", "subscription", "tenant", "token", "workspace",
];
/// These are the gate's to set, or tell of the way to the gate.
#[rustfmt::skip]
const OWN: [&str; 16] = [
    "accept-encoding", "connection", "content-*", "expect", "forwarded", "host", "keep-alive", "proxy-*", "te", "trailer",
    "transfer-encoding", "upgrade", "x-amz*", "x-forwarded-*", "x-http-method*", "x-tollgate-*",
];

fn may_pass(name: &str) -> bool {
    let name = name.replace('_', "-");
    !name.split('-').any(|word| PRIVATE_WORDS.contains(&word)) && !OWN.iter().any(|own| glob::matches(own, &name))
}

/// `own_header` has the upstream's secret.
pub(crate) fn check_pattern(pattern: &str, own_header: Option<&str>) -> Validity {
    let name = pattern.to_lowercase().replace('*', "");
    match name.parse::<HeaderName>() {
        Err(_) => Err(format!("is {pattern:?}, which needs at least part of a header's name")),
        Ok(_) if may_pass(&name) && own_header != Some(&name) => Ok(()),
        Ok(_) => Err(format!("is {pattern:?}, which carries a credential, chooses an account, or is set by the gate")),
    }
}

/// The headers of the provider's request. Only a member has `more`, which are the upstream's patterns.
pub fn passed(protocol: &Protocol, sent: &HeaderMap, more: Option<&[String]>) -> HeaderMap {
    let of_members = more.map(|more| more.iter().map(String::as_str).chain(protocol.members_headers.iter().copied()));
    let is_wanted = |name: &str| {
        protocol.headers.iter().any(|(own, _)| *own == name)
            || (of_members.clone().is_some_and(|mut all| all.any(|it| glob::matches(&it.to_lowercase(), name)))
                && may_pass(name))
    };
    let wanted = sent.iter().filter(|(name, _)| is_wanted(name.as_str()));
    let mut headers: HeaderMap = wanted.map(|(name, value)| (name.clone(), value.clone())).collect();
    for (name, default) in protocol.headers.iter().filter_map(|(name, default)| Some((*name, (*default)?))) {
        headers.entry(name).or_insert(HeaderValue::from_static(default));
    }
    headers
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_pattern_passes_a_credential_or_an_account() {
        #[rustfmt::skip]
        let names = [
            "anthropic-new", "anthropic-workspace-id", "anthropic-user-profile-id", "session-id", "x-codex-window-id", "x-api-key",
            "x_api_key", "x-goog-user-project", "x-forwarded-for", "x-amz-date", "cookie", "other",
        ];
        let sent = names.iter().map(|name| (name.parse().unwrap(), HeaderValue::from_static("a"))).collect();
        let passed = |more| {
            Vec::from_iter(passed(&super::super::anthropic::PROTOCOL, &sent, more).keys().map(|name| name.to_string()))
        };
        let patterns = ["Session-Id".into(), "x*".into()];
        assert_eq!(passed(Some(&patterns)), ["anthropic-new", "session-id", "x-codex-window-id", "anthropic-version"]);
        assert_eq!(passed(None), ["anthropic-version"]);
        for pattern in [
            "*",
            "Authorization",
            "openai-organization",
            "OpenAI-Project",
            "api-key",
            "x-api-*key",
            "host",
            "x-own",
            "a b",
        ] {
            assert!(check_pattern(pattern, Some("x-own")).is_err(), "{pattern}");
        }
    }
}
