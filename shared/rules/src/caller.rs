//! Who is calling. Which limits and budgets count a call, and its name in usage, all follow from this.

use crate::budget::config::{EVERYONE, Payer, member_subject};
use crate::grant::token::Grant;
use crate::identity::claims::SignIn;
use crate::identity::{GRANT_PREFIX, Member};
use crate::limit::config::Scope;
use crate::money::markup::Markup;
use crate::session::token::SessionId;

#[derive(Clone)]
pub enum Caller {
    Public,
    Visitor(SessionId),
    Member(Member),
    /// It is genuine and in time, and its caps are no higher than its profile's are today.
    Grant(Grant),
    /// The gate itself, about this caller's content.
    Classifier(Box<Self>),
    /// A reporter's or consumer's token, by its id.
    Machine(String),
    /// A page that asks for a grant. Its fingerprint is taken under the grants' own secret.
    GrantSession {
        nonce: String,
        fingerprint: String,
    },
    /// Someone who has yet to prove that the account is theirs.
    SigningIn {
        tenant: String,
        account: String,
    },
    Refreshing(SignIn),
}

impl Caller {
    pub fn member(&self) -> Option<&Member> {
        if let Self::Member(member) = self { Some(member) } else { None }
    }

    pub fn grant(&self) -> Option<&Grant> {
        if let Self::Grant(grant) = self { Some(grant) } else { None }
    }

    pub fn tenant(&self) -> Option<&str> {
        self.identifier(Scope::Tenant)
    }

    pub fn end_user(&self) -> Option<&str> {
        Some(&self.member()?.end_user.as_ref()?.name)
    }

    pub fn markup(&self) -> Markup {
        self.member().map(|member| member.plan.markup()).unwrap_or_default()
    }

    /// These limits, and those of the caller's plan. Each comes once.
    pub fn with_own_limits(&self, limits: &[String]) -> Vec<String> {
        let own = self.member().map_or(&[][..], |member| member.plan.limits());
        own.iter().filter(|name| !limits.contains(name)).chain(limits).cloned().collect()
    }

    pub fn is_signed_in(&self) -> bool {
        matches!(self, Self::Member(_) | Self::Refreshing(_))
    }

    /// What a limit of this scope counts the caller by. A caller with one id has it as both their token and their user.
    pub fn identifier(&self, scope: Scope) -> Option<&str> {
        use Scope::{Account, EndUser, Fingerprint, Session, Tenant, Token, User};
        Some(match (self, scope) {
            (Self::Classifier(about), _) => return about.identifier(scope),
            (Self::Visitor(session), Session | Token | User) => session.as_str(),
            (Self::Member(member), Token | User) => &member.id,
            (Self::Member(member), Tenant) => &member.tenant_id,
            (Self::Member(member), EndUser) => &member.end_user.as_ref()?.subject,
            (Self::Grant(grant), Session) => &grant.session,
            (Self::Grant(grant), Token | User) => &grant.id,
            (Self::Machine(id), Token | User) => id,
            (Self::GrantSession { nonce, .. }, Session) => nonce,
            (Self::GrantSession { fingerprint, .. }, Fingerprint) => fingerprint,
            (Self::SigningIn { tenant, .. }, Tenant) => tenant,
            (Self::SigningIn { account, .. }, Account) => account,
            (Self::Refreshing(sign_in), Session) => &sign_in.family,
            (Self::Refreshing(sign_in), Token | User) => &sign_in.user_id,
            (Self::Refreshing(sign_in), Tenant) => &sign_in.tenant_id,
            _ => return None,
        })
    }

    /// Whose share of such a budget pays. `None` if the budget does not count this caller.
    pub fn subject(&self, by: Payer) -> Option<String> {
        match (self, by) {
            (_, Payer::Everyone) => Some(EVERYONE.to_owned()),
            (_, Payer::EndUser) => self.identifier(Scope::EndUser).map(str::to_owned),
            (_, Payer::Tenant) => self.tenant().map(str::to_owned),
            (Self::Member(member), Payer::Token | Payer::User) => Some(member_subject(&member.id)),
            (Self::Grant(grant), Payer::Token) => Some(format!("{GRANT_PREFIX}{}", grant.id)),
            _ => None,
        }
    }

    pub fn name_in_usage(&self) -> String {
        match self {
            Self::Member(member) => member.id.clone(),
            Self::Grant(grant) => format!("{GRANT_PREFIX}{}", grant.subject),
            Self::Classifier(_) => "classifier".into(),
            _ => "anonymous".into(),
        }
    }
}
