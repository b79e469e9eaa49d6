//! Whose count a request goes to. No address, header or account name is ever part of a counter's key.

use std::net::IpAddr;

use http::{HeaderMap, header};

use super::config::{Limit, Scope};
use crate::caller::Caller;
use crate::key::{Key, hmac_sha256};
use crate::{Timestamp, address};

/// Tells browsers behind one address apart, for one UTC day.
pub fn fingerprint(secret: &[u8], address: IpAddr, headers: &HeaderMap, now: Timestamp) -> String {
    let (day, address) = (now.utc_day(), address::subscriber(address).network().to_string());
    let sent = |name| headers.get(name).map_or(&[][..], |value| value.as_bytes());
    let parts = [day.as_bytes(), address.as_bytes(), sent(header::USER_AGENT), sent(header::ACCEPT_LANGUAGE)];
    hex::encode(hmac_sha256(secret, &parts.join(&b'|')))
}

/// The caller's part of the key of a limit that is not shared. `None` if the caller lacks one of its scopes.
pub fn of(
    caller: &Caller,
    limit: &Limit,
    key: &Key,
    address: IpAddr,
    headers: &HeaderMap,
    now: Timestamp,
) -> Option<String> {
    let part = |scope: &Scope| match (scope, caller.identifier(*scope)) {
        (Scope::Address, _) => Some(key.pseudonym(&address::subscriber(address).to_string())),
        (Scope::Fingerprint, Some(given)) => Some(given.to_owned()),
        (Scope::Fingerprint, None) => Some(fingerprint(&key.derive("fingerprint"), address, headers, now)),
        (_, identifier) => identifier.map(|identifier| key.pseudonym(identifier)),
    };
    Some(limit.by.0.iter().map(part).collect::<Option<Vec<_>>>()?.join("."))
}
