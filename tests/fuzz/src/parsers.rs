//! What must hold of each parser, whatever it is given. The first byte of an input picks the parser.
//!
//! The fuzzer runs this, and `cargo test` runs it on `seeds/`, which also keeps every input that has ever failed.

#[path = "models.rs"]
mod models;

use base64::Engine;
use tollgate_rules::budget::worst_case;
use tollgate_rules::grant::session::Session;
use tollgate_rules::grant::token::Grant;
use tollgate_rules::identity::claims::{AccessClaims, RefreshClaims};
use tollgate_rules::identity::jwt::{self, JwtKey};
use tollgate_rules::input::Fields;
use tollgate_rules::key::Key;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::reputation::network::{Address, Network};
use tollgate_rules::route::path;
use tollgate_rules::route::pattern::Pattern;
use tollgate_rules::session::config::Protocol;
use tollgate_rules::session::proof::Payload;
use tollgate_rules::session::token::SessionToken;
use tollgate_rules::token::PlainToken;
use tollgate_rules::{Config, Timestamp, limit};

pub fn check(input: &[u8]) {
    let Some((parser, bytes)) = input.split_first() else { return };
    let text = &*String::from_utf8_lossy(bytes);
    match parser {
        b't' => tokens(text),
        b'p' => proofs(bytes, text),
        b'/' => paths(&format!("/{text}")),
        b'r' => patterns(text),
        b'a' => addresses(text),
        b'c' => configuration(bytes),
        b'j' => json(bytes),
        b'n' => amounts(text),
        b's' => models::stream(bytes),
        b'f' => models::frames(bytes),
        b'u' => models::usage(bytes),
        b'm' => models::request(bytes),
        _ => {}
    }
}

/// No seed was signed with it, so whatever verifies is a forgery.
fn key() -> Key {
    Key::new("a key that the fuzzer does not have")
}

fn tokens(text: &str) {
    assert!(SessionToken::verify(&key(), text).is_none());
    assert!(Session::verify(&key(), "minibob", text).is_none());
    assert!(Grant::verify(&key(), text).is_none());
    if let Some(token) = PlainToken::parse(text) {
        assert!(token.prefix().len() < token.expose().len() && token.hash().is_of(&token));
    }
    if jwt::claimed_issuer(text).is_some() {
        let (config, key, now) = (Config::default(), JwtKey::hs256(&key(), "access").unwrap(), Timestamp::default());
        assert!(AccessClaims::verify(&config, &key, text, now).is_none());
        assert!(RefreshClaims::verify(&config, &key, text, now).is_none());
    }
}

fn proofs(bytes: &[u8], text: &str) {
    for encoded in [text, &base64::engine::general_purpose::STANDARD.encode(bytes)] {
        for protocol in [Protocol::V1, Protocol::V2] {
            assert!(Payload::decode(protocol, encoded).ok().and_then(|payload| payload.verify(&key())).is_none());
        }
    }
}

fn paths(raw: &str) {
    let Ok(canonical) = path::canonical(raw) else { return };
    assert_eq!(path::canonical(&canonical).ok().as_ref(), Some(&canonical), "the canonical path is not canonical");
    let decoded = path::decode(&canonical);
    assert_eq!(decoded.matches('/').count(), canonical.matches('/').count());
    assert!(!decoded.contains("//") && !decoded.split('/').any(|segment| segment == "." || segment == ".."));
    assert!(canonical.bytes().all(|byte| byte.is_ascii_graphic() && !b"?#\\".contains(&byte)));
    tollgate_rules::model::registry::find(&canonical);
}

fn patterns(text: &str) {
    let (pattern, raw) = text.split_once('\n').unwrap_or((text, "/"));
    let Ok(pattern) = pattern.parse::<Pattern>() else { return };
    assert_eq!(pattern.to_string().parse().as_ref(), Ok(&pattern));
    assert!(pattern.same_as(&pattern));
    if let Ok(path) = path::canonical(raw) {
        assert!(pattern.path.capture(&path).is_none() || pattern.path.resembles(&path));
    }
}

fn addresses(text: &str) {
    if let Ok(Address(address)) = text.to_owned().try_into() {
        assert_eq!(address, address.to_canonical());
        assert_eq!(Address::try_from(address.to_string()).ok().map(|again| again.0), Some(address));
    }
    if let Ok(Network(network)) = text.to_owned().try_into() {
        assert_eq!(network, network.trunc());
        assert_eq!(Network::try_from(network.to_string()).ok().map(|again| again.0), Some(network));
    }
}

fn configuration(file: &[u8]) {
    match Config::parse(file, &|_| None) {
        Err(error) => assert!(error.to_string().starts_with("line "), "no position in: {error}"),
        Ok(config) => {
            let now = Timestamp::from_seconds(1_900_000_000);
            worst_case::total(&config, &worst_case::spenders(&config), worst_case::Span::Month);
            for route in &config.routes {
                limit::worst_day::bound(&config.limits, &route.limits);
                for limit in route.limits.iter().map(|name| config.limits.get(name).unwrap()) {
                    let known = vec![Default::default(); limit.shard_count() as usize];
                    assert!(limit.decide(&known, 0, now, Default::default()).is_ok());
                    assert!(limit.spent_after(&Default::default(), now) > now);
                }
            }
        }
    }
}

fn json(body: &[u8]) {
    if let Ok(mut fields) = Fields::from_json(body) {
        fields.read::<Option<Vec<u32>>>("a");
        fields.read::<tollgate_rules::time::Rfc3339>("b");
    }
}

fn amounts(text: &str) {
    if let Ok(amount) = text.parse::<Amount>() {
        assert_eq!(amount.to_string().parse().ok(), Some(amount));
        assert_eq!((amount + amount).minus(amount), Some(amount));
    }
}
