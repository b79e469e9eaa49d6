//! A record of the audit trail.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::time::Rfc3339;

/// Who did what. A record holds no secret, and is never changed.
#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = AuditRecord)]
pub struct Record {
    /// Sorts by time.
    pub id: String,
    pub actor_id: String,
    /// A noun and a verb, such as `reporter.create`.
    pub action: String,
    #[schema(value_type = Object)]
    pub payload: Value,
    pub tenant_id: Option<String>,
    pub timestamp: Rfc3339,
    #[schema(value_type = Option<String>)]
    pub ip: Option<IpAddr>,
    pub user_agent: Option<String>,
}
