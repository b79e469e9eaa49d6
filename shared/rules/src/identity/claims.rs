//! What the gate's access and refresh tokens say.

use serde::{Deserialize, Serialize};

use super::Identity;
use super::jwt::{Expected, JwtKey};
use super::user::User;
use crate::{Config, Period, Problem, Timestamp};

/// No upstream or issuer has this audience, so a refresh token passes for nothing else.
const REFRESH_AUDIENCE: &str = "urn:tollgate:refresh";

/// One sign-in: the family of every token that descends from it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SignIn {
    #[serde(rename = "sub")]
    pub user_id: String,
    pub tenant_id: String,
    #[serde(rename = "sid")]
    pub family: String,
    /// The user's version when the token was made.
    #[serde(rename = "ver")]
    pub version: u64,
}

#[derive(Serialize, Deserialize)]
pub struct AccessClaims {
    #[serde(flatten)]
    pub sign_in: SignIn,
    roles: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    role: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    assigned_tenants: Vec<String>,
    jti: String,
    iat: i64,
}

#[derive(Serialize, Deserialize)]
pub struct RefreshClaims {
    #[serde(flatten)]
    pub sign_in: SignIn,
    pub jti: String,
    iat: i64,
}

#[derive(Serialize)]
struct Addressed<'a, T> {
    #[serde(flatten)]
    claims: &'a T,
    exp: i64,
    iss: &'a str,
    aud: &'a str,
}

impl SignIn {
    pub fn of(user: &User, family: &str) -> Self {
        let (user_id, tenant_id) = (user.id.clone(), user.tenant_id.clone());
        Self { user_id, tenant_id, family: family.to_owned(), version: user.version }
    }
}

impl AccessClaims {
    pub fn new(user: &User, family: &str, jti: String, now: Timestamp) -> Self {
        Self {
            sign_in: SignIn::of(user, family),
            roles: user.roles.clone(),
            role: user.roles.first().cloned(),
            assigned_tenants: user.assigned_tenants.clone(),
            jti,
            iat: now.seconds(),
        }
    }

    pub fn sign(&self, config: &Config, key: &JwtKey) -> Result<String, Problem> {
        let exp = self.iat + config.auth.access_lifetime.seconds();
        key.sign(&Addressed { claims: self, exp, iss: &config.gate.issuer, aud: &config.gate.audience })
    }

    pub fn verify(config: &Config, key: &JwtKey, token: &str, now: Timestamp) -> Option<Self> {
        let claims: Self = key.verify(token, Expected::new(&config.gate.issuer, &config.gate.audience, now))?;
        is_within(config.auth.access_lifetime, claims.iat, now).then_some(claims)
    }

    pub fn into_identity(self) -> Identity {
        let Self { sign_in, roles, assigned_tenants, .. } = self;
        Identity {
            id: sign_in.user_id,
            own_tenant: Some(sign_in.tenant_id),
            assigned_tenants,
            roles,
            ..Identity::default()
        }
    }
}

impl RefreshClaims {
    pub fn new(user: &User, family: &str, jti: String, now: Timestamp) -> Self {
        Self { sign_in: SignIn::of(user, family), jti, iat: now.seconds() }
    }

    pub fn sign(&self, config: &Config, key: &JwtKey) -> Result<String, Problem> {
        let exp = self.iat + config.auth.refresh_lifetime.seconds();
        key.sign(&Addressed { claims: self, exp, iss: &config.gate.issuer, aud: REFRESH_AUDIENCE })
    }

    pub fn verify(config: &Config, key: &JwtKey, token: &str, now: Timestamp) -> Option<Self> {
        let claims: Self = key.verify(token, Expected::new(&config.gate.issuer, REFRESH_AUDIENCE, now))?;
        is_within(config.auth.refresh_lifetime, claims.iat, now).then_some(claims)
    }
}

/// A revocation is kept for today's lifetime, so a token from when that was longer must not outlast it.
fn is_within(lifetime: Period, issued_at: i64, now: Timestamp) -> bool {
    now.seconds() < issued_at.saturating_add(lifetime.seconds())
}
