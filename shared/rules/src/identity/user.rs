//! Tenants and users, as they are stored.

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use super::password::PasswordHash;
use crate::Timestamp;

/// Few enough that an access token with all of them fits in a cookie.
pub const MOST_ASSIGNED_TENANTS: usize = 32;
const LONGEST_EMAIL: usize = 254;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tenant {
    pub id: String,
    pub name: String,
    pub is_active: bool,
    pub created_at: Timestamp,
    /// A name under [plans].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plan: Option<String>,
}

/// Trimmed and in lower case.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(try_from = "String")]
#[schema(value_type = String, format = Email)]
pub struct Email(String);

impl TryFrom<String> for Email {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let address = text.trim().to_lowercase();
        let has_parts = address.rsplit_once('@').is_some_and(|(name, domain)| !name.is_empty() && !domain.is_empty());
        let is_plain = !address.contains(|letter: char| letter.is_whitespace() || letter.is_control());
        match has_parts && is_plain && address.len() <= LONGEST_EMAIL {
            true => Ok(Self(address)),
            false => Err("must be an e-mail address of at most 254 bytes"),
        }
    }
}

impl Email {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The same for every Unicode form of the address, and for its domain in Punycode.
    pub fn canonical(&self) -> String {
        let address = self.0.nfkc().collect::<String>().to_lowercase();
        let Some((name, domain)) = address.rsplit_once('@') else { return address };
        format!("{}@{}", name.nfc(), idna::domain_to_ascii(domain).as_deref().unwrap_or(domain))
    }

    /// The spellings under which its account may be stored, its own first. Format 1 kept the one that was typed.
    pub fn spellings(&self) -> Vec<String> {
        let canonical = self.canonical();
        let (name, ascii) = canonical.rsplit_once('@').unwrap_or_default();
        let forms = |text: &str| [text.to_owned(), text.nfd().collect()];
        let domains = [ascii.to_owned()].into_iter().chain(forms(&idna::domain_to_unicode(ascii).0));
        let mut spellings = vec![self.0.clone()];
        for spelling in domains.flat_map(|domain| forms(name).map(|name| format!("{name}@{domain}"))) {
            spellings.extend(Some(spelling).filter(|spelling| !spellings.contains(spelling)));
        }
        spellings
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct User {
    pub id: String,
    pub tenant_id: String,
    pub email: Email,
    pub password_hash: PasswordHash,
    pub roles: Vec<String>,
    pub assigned_tenants: Vec<String>,
    pub is_active: bool,
    pub created_at: Timestamp,
    /// Rises with each change. An access token of an earlier version is refused.
    pub version: u64,
    /// The version that last signed the user out everywhere. A refresh token of an earlier one is refused.
    pub signed_out_version: u64,
}

/// What is absent stays as it is.
pub struct Change {
    pub is_active: Option<bool>,
    pub roles: Option<Vec<String>>,
    pub assigned_tenants: Option<Vec<String>>,
    pub password_hash: Option<PasswordHash>,
}

impl User {
    /// The next version, or `None` if nothing would differ.
    pub fn changed(&self, change: &Change) -> Option<Self> {
        let mut next = self.clone();
        next.is_active = change.is_active.unwrap_or(self.is_active);
        next.roles = change.roles.clone().unwrap_or(next.roles);
        next.assigned_tenants = change.assigned_tenants.clone().unwrap_or(next.assigned_tenants);
        next.password_hash = change.password_hash.clone().unwrap_or(next.password_hash);
        next.version += 1;
        if change.password_hash.is_some() || !next.is_active {
            next.signed_out_version = next.version;
        }
        let is_same = (next.is_active, &next.roles, &next.assigned_tenants)
            == (self.is_active, &self.roles, &self.assigned_tenants);
        (change.password_hash.is_some() || !is_same).then_some(next)
    }

    /// A change of roles keeps the user signed in: the next refresh brings the new ones.
    pub fn may_refresh(&self, token_version: u64) -> bool {
        self.is_active && token_version >= self.signed_out_version
    }
}
