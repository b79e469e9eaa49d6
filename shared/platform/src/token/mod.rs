//! API tokens in the store. Each request reads its token afresh, so a revocation holds at once on every instance.

mod credits;
mod keys;
mod registry;

use tollgate_rules::Problem;
use tollgate_rules::token::{Access, AdminRole, Kind, PlainToken, Token};

pub use self::credits::{Payment, add_credits, balances};
pub use self::registry::{TokenList, among, change, create, find, list, revoke, revoke_with_successors, rotate};
use crate::audit::Actor;
use crate::http::request::KnownCaller;
use crate::store::{Item, Store};
use crate::{App, Request};

/// A reporter's or consumer's live token. Whether its holder is active is for the caller to check.
#[derive(Clone, Copy, Debug)]
pub struct Machine {
    pub token_id: u64,
    pub holder_id: u64,
}

/// Requires an admin token (401) with this role or a higher one (403).
pub async fn admin(app: &App, request: &Request, at_least: AdminRole) -> Result<Actor, Problem> {
    Ok(admin_with_role(app, request, at_least).await?.0)
}

pub async fn admin_with_role(app: &App, request: &Request, at_least: AdminRole) -> Result<(Actor, AdminRole), Problem> {
    let token = authenticate(app, Kind::Admin, request.bearer()).await?;
    request.note_caller(KnownCaller::new(&token.actor_id(), None, Some(token.id)));
    match token.access {
        Access::Admin { role } if role >= at_least => Ok((Actor::calling(token.actor_id(), request), role)),
        _ => Err(Problem::forbidden(format!("This needs an admin token with at least the role {}.", at_least.name()))),
    }
}

pub async fn reporter(app: &App, presented: Option<&str>) -> Result<Machine, Problem> {
    machine(authenticate(app, Kind::Reporter, presented).await?)
}

pub async fn consumer(app: &App, presented: Option<&str>) -> Result<Machine, Problem> {
    machine(authenticate(app, Kind::Consumer, presented).await?)
}

fn machine(token: Token) -> Result<Machine, Problem> {
    match token.access {
        Access::Reporter { reporter_id: holder_id } | Access::Consumer { consumer_id: holder_id } => {
            Ok(Machine { token_id: token.id, holder_id })
        }
        _ => Err(Problem::unauthorized()),
    }
}

/// The presented token, if it is live and of this kind.
pub async fn authenticate(app: &App, kind: Kind, presented: Option<&str>) -> Result<Token, Problem> {
    let plain = presented.and_then(PlainToken::parse).filter(|plain| plain.kind() == kind);
    let token = recognise(&app.store, &plain.ok_or_else(Problem::unauthorized)?).await?;
    token.filter(|token| token.is_live(app.now())).ok_or_else(Problem::unauthorized)
}

/// The record of a token that this store issued, even if it is revoked or expired.
pub async fn recognise(store: &Store, plain: &PlainToken) -> Result<Option<Token>, Problem> {
    let token = store.get(&keys::token(plain.kind(), plain.id())).await?.map(Item::parse::<Token>).transpose()?;
    Ok(token.filter(|token| token.hash.is_of(plain)))
}
