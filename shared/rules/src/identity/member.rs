//! Who a credential stands for.

use super::config::Auth;
use super::end_user::EndUser;
use crate::Problem;
use crate::plan::Subscription;
use crate::token::{Access, Purse, Token};

/// With these, a grant or a user is told from a token where any of them can stand.
pub const GRANT_PREFIX: &str = "grant:";
pub const USER_PREFIX: &str = "user:";
const SERVICE_ROLE: &str = "system";

/// A caller whose credential, role and tenant have been checked.
#[derive(Clone, Debug)]
pub struct Member {
    /// The signed-in user, or else the token. It is `sub` in the assertion.
    pub id: String,
    /// The API token that was presented, which may be a successor of the one in `id`.
    pub token_id: Option<u64>,
    /// The tenant that the caller acts in for this request.
    pub tenant_id: String,
    /// All that the caller may act in. `None` is every tenant.
    pub open_tenants: Option<Vec<String>>,
    pub roles: Vec<String>,
    /// Where a client token with credits pays from.
    pub purse: Option<Purse>,
    /// The only models that a token may call, if it names any.
    pub models: Option<Vec<String>>,
    pub plan: Subscription,
    /// The customer's own user, for whom this call is made.
    pub end_user: Option<EndUser>,
}

/// What a valid credential says of its identity, before any role or tenant is checked.
#[derive(Clone, Debug, Default)]
pub struct Identity {
    pub id: String,
    /// The API token that was presented, which may be a successor of the one in `id`.
    pub token_id: Option<u64>,
    /// `None` for a service key that is bound to no tenant.
    pub own_tenant: Option<String>,
    pub assigned_tenants: Vec<String>,
    pub roles: Vec<String>,
    pub purse: Option<Purse>,
    /// The only models that a token may call, if it names any.
    pub models: Option<Vec<String>>,
    /// A token's own.
    pub plan: Option<String>,
}

/// Who may use a route.
#[derive(Clone, Copy)]
pub enum Roles<'a> {
    /// Any member of the tenant.
    Any,
    OneOf(&'a [&'a str]),
}

impl Member {
    /// No role implies another.
    pub fn require(&self, roles: Roles) -> Result<(), Problem> {
        match roles {
            Roles::OneOf(wanted) if !self.roles.iter().any(|role| wanted.contains(&role.as_str())) => {
                Err(Problem::forbidden(format!("This route needs one of the roles {}.", wanted.join(", "))))
            }
            _ => Ok(()),
        }
    }
}

impl Identity {
    /// For a client token or a service key.
    pub fn of_token(token: &Token) -> Self {
        let roles = match &token.access {
            Access::Client { roles, .. } => roles.clone(),
            Access::Service { .. } => vec![SERVICE_ROLE.to_owned()],
            _ => Vec::new(),
        };
        let own_tenant = token.access.tenant_id().map(str::to_owned);
        Self {
            id: token.member_id(),
            token_id: Some(token.id),
            own_tenant,
            assigned_tenants: Vec::new(),
            roles,
            purse: token.purse(),
            models: token.models.clone(),
            plan: token.plan.clone(),
        }
    }

    /// The tenants that it may act in. `None` is all of them.
    pub fn open_tenants(&self, auth: &Auth) -> Option<Vec<String>> {
        let roams = self.roles.iter().any(|role| auth.cross_tenant_roles.contains(role));
        let own = self.own_tenant.as_ref().filter(|_| !roams)?;
        Some([own].into_iter().chain(&self.assigned_tenants).cloned().collect())
    }

    pub fn acting_in(self, auth: &Auth, tenant_id: String, plan: Subscription) -> Member {
        let (open_tenants, mut roles) = (self.open_tenants(auth), self.roles);
        roles.extend(Vec::from_iter(plan.roles().iter().filter(|role| !roles.contains(role)).cloned()));
        Member {
            id: self.id,
            token_id: self.token_id,
            tenant_id,
            open_tenants,
            roles,
            purse: self.purse,
            models: self.models,
            plan,
            end_user: None,
        }
    }
}
