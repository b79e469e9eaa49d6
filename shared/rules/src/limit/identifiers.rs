//! Whose count a request goes to. No address, header or account name is ever part of a counter's key.

use std::net::IpAddr;

use http::{HeaderMap, header};

use super::config::{Limit, Scope};
use crate::identity::Member;
use crate::key::{Key, hmac_sha256};
use crate::{Timestamp, address};

/// What a route knows of its caller, besides the request's address and headers.
#[derive(Clone, Copy, Default)]
pub struct Identifiers<'a> {
    pub session: Option<&'a str>,
    /// An API token's or a grant's id. A signed-in user has none, and counts as their own token.
    pub token: Option<&'a str>,
    /// The signed-in user. Without one, a limit by user counts by token.
    pub user: Option<&'a str>,
    pub tenant: Option<&'a str>,
    pub account: Option<&'a str>,
    /// For a route that takes the fingerprint under a secret of its own.
    pub fingerprint: Option<&'a str>,
}

impl<'a> From<&'a Member> for Identifiers<'a> {
    fn from(member: &'a Member) -> Self {
        Self { user: Some(&member.id), tenant: Some(&member.tenant_id), ..Self::default() }
    }
}

/// Tells browsers behind one address apart, for one UTC day.
pub fn fingerprint(secret: &[u8], address: IpAddr, headers: &HeaderMap, now: Timestamp) -> String {
    let (day, address) = (now.utc_day(), address::subscriber(address).network().to_string());
    let sent = |name| headers.get(name).map_or(&[][..], |value| value.as_bytes());
    let parts = [day.as_bytes(), address.as_bytes(), sent(header::USER_AGENT), sent(header::ACCEPT_LANGUAGE)];
    hex::encode(hmac_sha256(secret, &parts.join(&b'|')))
}

impl Identifiers<'_> {
    /// The caller's part of the key of a limit that is not shared. `None` if the route lacks one of its scopes.
    pub fn key(
        &self,
        limit: &Limit,
        key: &Key,
        address: IpAddr,
        headers: &HeaderMap,
        now: Timestamp,
    ) -> Option<String> {
        let hidden = |value: Option<&str>| value.map(|value| key.pseudonym(value));
        let part = |scope: &Scope| match scope {
            Scope::Address => hidden(Some(&address::subscriber(address).to_string())),
            Scope::Fingerprint => Some(match self.fingerprint {
                Some(given) => given.to_owned(),
                None => fingerprint(&key.derive("fingerprint"), address, headers, now),
            }),
            Scope::Session => hidden(self.session),
            Scope::Token => hidden(self.token.or(self.user)),
            Scope::User => hidden(self.user.or(self.token)),
            Scope::Tenant => hidden(self.tenant),
            Scope::Account => hidden(self.account),
            Scope::Everyone => None,
        };
        Some(limit.by.0.iter().map(part).collect::<Option<Vec<_>>>()?.join("."))
    }
}
