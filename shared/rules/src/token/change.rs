//! A change to a token that exists.

use super::order::{MOST_CREDITS, MOST_NAMES};
use super::record::{Access, Token};
use crate::input::{Change, Fields, Input, check};
use crate::role::check_roles;
use crate::time::Rfc3339;
use crate::{Config, Problem, Timestamp};

crate::input! {
    /// What is left out stays as it is, and null removes it.
    pub struct TokenChange {
        /// For a client token with credits. It comes alone.
        add_credits: Option<u64> => check::optional(check::within(1..=MOST_CREDITS)),
        name: Option<String> => check::optional(check::text(1..=200)),
        /// For a client token: a name under [plans].
        plan: Option<String>,
        /// For a client token.
        roles: Option<Vec<String>> => check::optional(check_roles(0)),
        /// For a client token: narrows the models that its roles reach.
        models: Option<Vec<String>>,
        expires_at: Option<Rfc3339>,
    }
}

#[derive(Clone)]
pub struct NewTerms {
    pub name: Change<String>,
    pub plan: Change<String>,
    pub roles: Change<Vec<String>>,
    pub models: Change<Vec<String>>,
    pub expires_at: Change<Timestamp>,
}

impl NewTerms {
    /// With the credits to add, which come in place of any terms.
    pub fn read(
        mut fields: Fields,
        token: &Token,
        config: &Config,
        now: Timestamp,
    ) -> Result<(Self, Option<u64>), Problem> {
        let Some(change) = TokenChange::read(&mut fields) else { return fields.conclude(None) };
        let TokenChange { add_credits, name, plan, roles, models, expires_at } = change;
        fields.passes("plan", &plan, check::optional(check::named_under("plans", &config.plans)));
        fields.passes(
            "models",
            &models,
            check::optional(check::list(0..=MOST_NAMES, check::named_under("models", &config.models))),
        );
        if expires_at.is_some_and(|end| end.0 <= now) {
            fields.reject("expires_at", "must be in the future");
        }
        for name in ["plan", "roles", "models"] {
            if fields.has(name) && !matches!(token.access, Access::Client { .. }) {
                fields.reject(name, "only applies to a client token");
            }
        }
        let has_terms = fields.names().any(|name| name != "add_credits");
        match (add_credits, has_terms) {
            (Some(_), true) => fields.reject("add_credits", "cannot come with other changes"),
            (None, false) => {
                fields.reject("add_credits", "is required, unless name, plan, roles, models or expires_at is given")
            }
            _ => {}
        }
        let terms = Self {
            name: Change::of(fields.has("name"), name),
            plan: Change::of(fields.has("plan"), plan),
            roles: Change::of(fields.has("roles"), roles),
            models: Change::of(fields.has("models"), models),
            expires_at: Change::of(fields.has("expires_at"), expires_at.map(|end| end.0)),
        };
        fields.conclude(Some((terms, add_credits)))
    }

    pub fn applied_to(&self, mut token: Token) -> Token {
        if let Access::Client { roles, .. } = &mut token.access {
            *roles = self.roles.applied_to(Some(std::mem::take(roles))).unwrap_or_default();
        }
        Token {
            name: self.name.applied_to(token.name),
            plan: self.plan.applied_to(token.plan),
            models: self.models.applied_to(token.models),
            expires_at: self.expires_at.applied_to(token.expires_at),
            ..token
        }
    }
}
