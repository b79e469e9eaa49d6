//! Addresses and networks as people write them, made canonical.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use serde::Deserialize;

/// The bits that `::ffff:0:0/96` puts before an IPv4 address.
const MAPPED_PREFIX: u8 = 96;

/// To any host, these mean itself. A firewall that blocked one would cut off its own services.
pub const THIS_MACHINE: [IpNet; 3] = [
    IpNet::new_assert(IpAddr::V4(Ipv4Addr::UNSPECIFIED), 8),
    IpNet::new_assert(IpAddr::V4(Ipv4Addr::new(127, 0, 0, 0)), 8),
    IpNet::new_assert(IpAddr::V6(Ipv6Addr::UNSPECIFIED), 127),
];

/// One IPv4 or IPv6 address.
#[derive(Clone, Copy, Debug, Deserialize, utoipa::ToSchema)]
#[serde(try_from = "String")]
#[schema(as = IpAddress, value_type = String, example = "203.0.113.7")]
pub struct Address(pub IpAddr);

impl TryFrom<String> for Address {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        if text.contains('/') {
            return Err("must be one address, and not a network");
        }
        parse_address(&text).map(|address| Self(address.to_canonical()))
    }
}

/// A network in CIDR form, or a bare address. Host bits are cleared.
#[derive(Clone, Copy, Debug, Deserialize, utoipa::ToSchema)]
#[serde(try_from = "String")]
#[schema(as = IpNetwork, value_type = String, example = "203.0.113.0/24")]
pub struct Network(pub IpNet);

impl TryFrom<String> for Network {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let Some((address, prefix)) = text.split_once('/') else {
            return Ok(Self(parse_address(&text)?.to_canonical().into()));
        };
        let (address, prefix) = (parse_address(address)?, prefix.trim());
        let length = prefix.parse::<u8>().ok().filter(|length| length.to_string() == prefix);
        let network = length.and_then(|length| match address.to_canonical() {
            mapped if mapped != address && length >= MAPPED_PREFIX => IpNet::new(mapped, length - MAPPED_PREFIX).ok(),
            _ => IpNet::new(address, length).ok(),
        });
        let network = network.ok_or("must have a prefix length from 0 to 32, or to 128 for IPv6")?;
        if address.to_canonical().is_ipv4() != network.addr().is_ipv4() {
            return Err("is ambiguous: an IPv4-mapped network needs a prefix length of 96 or more");
        }
        Ok(Self(network.trunc()))
    }
}

fn parse_address(text: &str) -> Result<IpAddr, &'static str> {
    let text = text.trim();
    let text = text.strip_prefix('[').and_then(|inner| inner.strip_suffix(']')).unwrap_or(text);
    text.parse().map_err(|_| why_not(text))
}

fn why_not(text: &str) -> &'static str {
    let parts: Vec<_> = text.rsplit(':').next().unwrap_or(text).split('.').collect();
    let numeric = parts.iter().all(|part| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit()));
    if numeric && parts.len() == 4 && parts.iter().any(|part| part.len() > 1 && part.starts_with('0')) {
        "is ambiguous: a number with a leading zero could be octal or decimal"
    } else if numeric && parts.len() < 4 && !text.contains(':') {
        "is ambiguous: an IPv4 address needs all four of its numbers"
    } else if text.contains(':') && text.contains('%') {
        "must not have a zone, which means something on one host only"
    } else {
        "must be an IPv4 or IPv6 address"
    }
}

/// A network as firewalls like it: a single address has no prefix length.
pub fn plain(network: IpNet) -> String {
    if network.prefix_len() == network.max_prefix_len() { network.addr().to_string() } else { network.to_string() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn network(text: &str) -> Result<String, &'static str> {
        Network::try_from(text.to_owned()).map(|network| plain(network.0))
    }

    #[test]
    fn every_spelling_becomes_the_canonical_one() {
        for (written, canonical) in [
            (" 192.0.2.7\n", "192.0.2.7"),
            ("2001:0DB8:0:0:0:0:0:1", "2001:db8::1"),
            ("[2001:db8::1]", "2001:db8::1"),
            ("::FFFF:192.0.2.7", "192.0.2.7"),
            ("::ffff:c000:207/120", "192.0.2.0/24"),
            ("192.0.2.77/24", "192.0.2.0/24"),
            ("2001:db8::1/64", "2001:db8::/64"),
        ] {
            assert_eq!(network(written).as_deref(), Ok(canonical), "{written}");
        }
    }

    #[test]
    fn what_could_mean_two_things_is_refused_with_the_reason() {
        for (written, reason) in [
            ("010.1.1.1", "leading zero"),
            ("::ffff:010.1.1.1", "leading zero"),
            ("010.1.1.0/24", "leading zero"),
            ("10.1", "all four"),
            ("3232235777", "all four"),
            ("::ffff:192.0.2.0/24", "96 or more"),
            ("fe80::1%eth0", "zone"),
            ("192.0.2.0/33", "prefix length"),
            ("192.0.2.0/+8", "prefix length"),
            ("", "IPv4 or IPv6"),
        ] {
            assert!(network(written).unwrap_err().contains(reason), "{written}");
        }
    }
}
