//! A token's text, `tg_<kind>_<id>_<256 random bits>`, and the hash that is all the store keeps of it.
//!
//! The kind lets a token of the wrong kind be refused without the store, and the id makes the look-up one read.

use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};

use crate::key::{same_secret, sha256_hex};

const LABELS: [(Kind, &str); 5] = [
    (Kind::Reporter, "rep"),
    (Kind::Consumer, "con"),
    (Kind::Admin, "adm"),
    (Kind::Client, "cli"),
    (Kind::Service, "svc"),
];
const RANDOM_DIGITS: usize = 64;
const DIGITS_IN_PREFIX: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = TokenKind)]
pub enum Kind {
    Reporter,
    Consumer,
    Admin,
    Client,
    Service,
}

/// It cannot be serialised, and `Debug` does not show it.
#[derive(Debug)]
pub struct PlainToken {
    kind: Kind,
    id: u64,
    text: SecretString,
}

/// A fast hash is enough, since the text cannot be guessed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct HashedToken(String);

impl PlainToken {
    pub fn new(kind: Kind, id: u64, random: [u8; RANDOM_DIGITS / 2]) -> Self {
        let label = LABELS.iter().find(|(labelled, _)| *labelled == kind).map_or("", |(_, label)| label);
        Self { kind, id, text: format!("tg_{label}_{id}_{}", hex::encode(random)).into() }
    }

    /// Checks only the form.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        let (label, rest) = text.strip_prefix("tg_")?.split_once('_')?;
        let (id, random) = rest.split_once('_')?;
        let (kind, id) = (LABELS.iter().find(|(_, known)| *known == label)?.0, id.parse().ok()?);
        let is_whole = random.len() == RANDOM_DIGITS && random.bytes().all(|digit| digit.is_ascii_hexdigit());
        is_whole.then(|| Self { kind, id, text: text.into() })
    }

    pub fn kind(&self) -> Kind {
        self.kind
    }

    pub fn id(&self) -> u64 {
        self.id
    }

    pub fn expose(&self) -> &str {
        self.text.expose_secret()
    }

    /// Enough of its start to recognise it by.
    pub fn prefix(&self) -> &str {
        &self.expose()[..self.expose().len() - RANDOM_DIGITS + DIGITS_IN_PREFIX]
    }

    pub fn hash(&self) -> HashedToken {
        HashedToken(sha256_hex(self.expose().as_bytes()))
    }
}

impl HashedToken {
    pub fn is_of(&self, token: &PlainToken) -> bool {
        same_secret(self.0.as_bytes(), token.hash().0.as_bytes())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_reads_back_and_shows_only_its_prefix() {
        for (kind, label) in LABELS {
            let made = PlainToken::new(kind, 17, [0xab; 32]);
            let read = PlainToken::parse(made.expose()).unwrap();
            assert_eq!((read.kind(), read.id(), read.prefix()), (kind, 17, &*format!("tg_{label}_17_abab")));
            assert!(made.hash().is_of(&read));
            assert!(!format!("{made:?}").contains("abab"));
        }
    }

    #[test]
    fn the_hash_covers_the_kind_and_the_id() {
        let made = PlainToken::new(Kind::Client, 17, [1; 32]);
        for (from, to) in [("cli", "adm"), ("_17_", "_017_"), ("_17_", "_18_")] {
            assert!(!made.hash().is_of(&PlainToken::parse(&made.expose().replace(from, to)).unwrap()));
        }
        for junk in ["", "tg_", "tg_adm_1_", "tg_adm_1_abc", &format!("tg_adm_1_{}", "é".repeat(32))] {
            assert!(PlainToken::parse(junk).is_none(), "{junk}");
        }
    }
}
