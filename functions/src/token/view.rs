//! Tokens as the API and the command line show them.

use serde::Serialize;
use tollgate_platform::store::Store;
use tollgate_platform::token;
use tollgate_rules::Problem;
use tollgate_rules::time::Rfc3339;
use tollgate_rules::token::{Access, AdminRole, Kind, PlainToken, Token};

/// Fields that do not apply to its kind are null.
#[derive(Serialize, utoipa::ToSchema)]
pub struct TokenRecord {
    pub id: u64,
    pub kind: Kind,
    pub name: Option<String>,
    /// The start of the token, to recognise it by.
    pub prefix: String,
    pub reporter_id: Option<u64>,
    pub consumer_id: Option<u64>,
    pub role: Option<AdminRole>,
    pub tenant_id: Option<String>,
    pub roles: Option<Vec<String>>,
    /// The only models that it may call.
    pub models: Option<Vec<String>>,
    /// Its own, which wins over its tenant's.
    pub plan: Option<String>,
    /// What is left.
    pub credits: Option<u64>,
    pub created_at: Rfc3339,
    pub expires_at: Option<Rfc3339>,
    pub revoked_at: Option<Rfc3339>,
    /// The first of the tokens that it succeeds. Its credits, budgets, limits and usage are that one's.
    pub first_id: Option<u64>,
    pub successor_id: Option<u64>,
}

#[derive(Serialize, utoipa::ToSchema)]
pub struct CreatedToken<'a> {
    #[serde(flatten)]
    record: TokenRecord,
    /// Shown this once only.
    pub raw_token: &'a str,
}

impl TokenRecord {
    pub(super) fn new(token: Token, credits: Option<u64>) -> Self {
        let mut record = Self {
            id: token.id,
            kind: token.access.kind(),
            name: token.name,
            prefix: token.prefix,
            reporter_id: None,
            consumer_id: None,
            role: None,
            tenant_id: token.access.tenant_id().map(str::to_owned),
            roles: None,
            models: token.models,
            plan: token.plan,
            credits,
            created_at: Rfc3339(token.created_at),
            expires_at: token.expires_at.map(Rfc3339),
            revoked_at: token.revoked_at.map(Rfc3339),
            first_id: token.first_id,
            successor_id: token.successor_id,
        };
        match token.access {
            Access::Reporter { reporter_id } => record.reporter_id = Some(reporter_id),
            Access::Consumer { consumer_id } => record.consumer_id = Some(consumer_id),
            Access::Admin { role } => record.role = Some(role),
            Access::Client { roles, .. } => record.roles = Some(roles),
            Access::Service { .. } => {}
        }
        record
    }

    /// Of a token that an idempotency key has created.
    pub async fn with_id(store: &Store, id: &str) -> Result<Self, Problem> {
        let found = token::among(store, id.parse().into_iter().collect()).await?;
        Self::with_balances(store, found).await?.pop().ok_or_else(|| Problem::internal("a token has vanished"))
    }

    pub async fn with_balances(store: &Store, tokens: Vec<Token>) -> Result<Vec<Self>, Problem> {
        let balances = token::balances(store, &tokens).await?;
        let record = |token: Token| {
            let credits = balances.get(&token.id).copied();
            Self::new(token, credits)
        };
        Ok(tokens.into_iter().map(record).collect())
    }
}

impl<'a> CreatedToken<'a> {
    pub fn new(token: Token, credits: Option<u64>, plain: &'a PlainToken) -> Self {
        Self { record: TokenRecord::new(token, credits), raw_token: plain.expose() }
    }
}
