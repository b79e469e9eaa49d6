//! Where members are stored. The key of whatever belongs to a tenant includes the tenant.

use tollgate_rules::Timestamp;
use tollgate_rules::identity::claims::SignIn;
use tollgate_rules::key::sha256_hex;

use crate::store::{ItemKey, Query, Table};

/// Tells each user's tenant, for admin routes, which name a user by id alone.
pub const DIRECTORY: &str = "user";
const REVOCATIONS: &str = "revocation";

pub fn users_of(tenant_id: &str) -> String {
    format!("user#{tenant_id}")
}

pub fn user(tenant_id: &str, id: &str) -> ItemKey {
    Table::Data.key(users_of(tenant_id), id)
}

pub fn directory_entry(user_id: &str) -> ItemKey {
    Table::Data.key(DIRECTORY, user_id)
}

/// Leads from an e-mail address to its user, and keeps the address unique in the tenant.
pub fn account(tenant_id: &str, email: &str) -> ItemKey {
    Table::Data.key(format!("account#{tenant_id}"), sha256_hex(email.as_bytes()))
}

pub fn spent_refresh_token(sign_in: &SignIn, jti: &str) -> ItemKey {
    Table::Data.key(format!("family#{}#{}", sign_in.tenant_id, sign_in.family), jti)
}

pub fn family_end(sign_in: &SignIn) -> ItemKey {
    spent_refresh_token(sign_in, "ended")
}

/// Sorted by when it lapses, so that lapsed entries are never read.
pub fn revocation(until: Timestamp, tenant_id: &str, subject: &str) -> ItemKey {
    Table::Data.key(REVOCATIONS, format!("{:015}#{tenant_id}#{subject}", until.millis()))
}

/// It does not lapse, and sorts after every time.
pub fn isolation(tenant_id: &str) -> ItemKey {
    Table::Data.key(REVOCATIONS, format!("isolated#{tenant_id}"))
}

pub fn revocations_in_force(now: Timestamp) -> Query {
    Query::new(Table::Data, REVOCATIONS).after(Some(format!("{:015}", now.millis())))
}

pub fn tenant_plans() -> ItemKey {
    Table::Data.key(REVOCATIONS, "plans")
}
