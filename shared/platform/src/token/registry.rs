//! Creating, finding and revoking tokens. It takes only a store, so that the command line can use a deployed one.

use crate::idempotency::Once;
use futures_util::future::OptionFuture;
use serde_json::{Value, json};
use std::collections::BTreeSet;
use tollgate_rules::input::Change;
use tollgate_rules::time::Rfc3339;
use tollgate_rules::token::{Access, Kind, NewTerms, Order, PlainToken, Token};
use tollgate_rules::{Period, Problem, Timestamp};

use super::{credits, keys};
use crate::audit::Actor;
use crate::http::{Page, Paging};
use crate::store::{Edit, Item, ItemKey, Query, Store, Table, Transaction, Write};
use crate::{budget, random, tenant};

/// The two lists of tokens.
#[derive(Clone, Copy)]
pub enum TokenList {
    /// Every kind that the API may show.
    Ordinary,
    ServiceKeys,
}

pub async fn create(
    store: &Store,
    actor: &Actor,
    order: Order,
    once: &Once,
    now: Timestamp,
) -> Result<(Token, PlainToken), Problem> {
    let Order { name, access, credits, budgets, models, plan, expires_at } = order;
    let holder = holder_of(&access);
    // Checked before an id is drawn, so that bad input stores nothing, and again in the transaction.
    if let Some((key, missing)) = &holder
        && store.get(key).await?.is_none()
    {
        return Err(missing.clone());
    }
    let id = store.next_id(keys::TOKENS, 0).await?;
    let plain = PlainToken::new(access.kind(), id, random::bytes()?);
    let (prefix, hash) = (plain.prefix().to_owned(), plain.hash());
    let token = Token {
        id,
        name,
        access,
        models,
        plan,
        prefix,
        hash,
        created_at: now,
        expires_at,
        revoked_at: None,
        first_id: None,
        successor_id: None,
    };

    let mut payload = describe(&token);
    payload["expires_at"] = json!(expires_at.map(Rfc3339));
    payload["credits"] = json!(credits);
    if !budgets.is_empty() {
        payload["budgets"] = json!(budgets);
    }
    let writes = Write::create(keys::token(plain.kind(), id), &token)
        .and(actor.record("token.create", token.access.tenant_id(), payload, now))
        .and_each(token.purse().zip(credits).map(|(purse, credits)| credits::open(&purse, credits)))
        .and_each(budgets.iter().map(|(name, max)| budget::first_max(name, &token.actor_id(), *max)))
        .and(once.write(id))
        .and_each(holder.map(|(key, missing)| Write::check(key, "attribute_exists(pk)").or(missing)));
    store.commit(writes).await.map(|()| (token, plain))
}

/// The record that a token belongs to, and the fault if there is none.
fn holder_of(access: &Access) -> Option<(ItemKey, Problem)> {
    let (kind, key) = match access {
        Access::Reporter { reporter_id } => ("reporter", Table::Data.numbered("reporter", *reporter_id)),
        Access::Consumer { consumer_id } => ("consumer", Table::Data.numbered("consumer", *consumer_id)),
        other => ("tenant", tenant::key(other.tenant_id()?)),
    };
    Some((key, Problem::invalid(&format!("{kind}_id"), format!("names no {kind}"))))
}

fn describe(token: &Token) -> Value {
    let mut payload = json!(token.access);
    payload["id"] = token.id.into();
    payload["name"] = json!(token.name);
    if let Some(models) = &token.models {
        payload["models"] = json!(models);
    }
    if let Some(plan) = &token.plan {
        payload["plan"] = json!(plan);
    }
    payload
}

/// A token of any kind.
pub async fn find(store: &Store, id: u64) -> Result<Option<Token>, Problem> {
    Ok(among(store, [id].into()).await?.pop())
}

/// Those of these tokens that exist.
pub async fn among(store: &Store, ids: BTreeSet<u64>) -> Result<Vec<Token>, Problem> {
    let places = ids.into_iter().flat_map(|id| [keys::token(Kind::Admin, id), keys::token(Kind::Service, id)]);
    store.get_many(&Vec::from_iter(places)).await?.into_iter().map(Item::parse).collect()
}

/// Those that the API may show, with this name and of this tenant.
pub async fn list(
    store: &Store,
    name: Option<&str>,
    tenant_id: Option<&str>,
    paging: Paging,
) -> Result<Page<Token>, Problem> {
    let is_wanted = |token: &Token| {
        (name.is_none() || token.name.as_deref() == name)
            && (tenant_id.is_none() || token.access.tenant_id() == tenant_id)
    };
    match name.or(tenant_id) {
        Some(_) => store.matching(TokenList::Ordinary.query(), paging, is_wanted).await,
        None => Page::from_rows(store.query(paging.apply(TokenList::Ordinary.query())).await?, Item::parse),
    }
}

/// A token and its successors are one member, so all of them get the new terms. Only its end is its own.
pub async fn change(
    store: &Store,
    actor: &Actor,
    token: &Token,
    terms: &NewTerms,
    now: Timestamp,
) -> Result<Token, Problem> {
    let vanished = || Problem::internal("a token has vanished");
    let edit = |stored: Option<Token>| match stored.ok_or_else(vanished)? {
        Token { revoked_at: Some(_), .. } if token.successor_id.is_none() => {
            Err(Problem::conflict("The token is revoked."))
        }
        old if terms.expires_at.is_given() && !old.is_live(now) => {
            Err(Problem::conflict("The token has ended, and cannot be brought back."))
        }
        old => {
            let new = terms.applied_to(old);
            let mut payload = describe(&new);
            payload["expires_at"] = json!(new.expires_at.map(Rfc3339));
            let record = actor.record("token.update", new.access.tenant_id(), payload, now);
            Ok(Edit::Replace(new, record.into()))
        }
    };
    let changed = store.revise(&keys::token(token.access.kind(), token.id), edit).await?;
    let (shared, mut next) =
        (NewTerms { expires_at: Change::Keep, ..terms.clone() }, changed.first_id.or(changed.successor_id));
    while let Some(id) = next {
        let edit = |stored: Option<Token>| {
            Ok(Edit::Replace(shared.applied_to(stored.ok_or_else(vanished)?), Transaction::default()))
        };
        next = if id == token.id {
            changed.successor_id
        } else {
            store.revise(&keys::token(token.access.kind(), id), edit).await?.successor_id
        };
    }
    Ok(changed)
}

impl TokenList {
    fn query(self) -> Query {
        match self {
            Self::Ordinary => Query::new(Table::Data, keys::TOKENS),
            Self::ServiceKeys => Query::new(Table::Data, keys::SERVICE_KEYS),
        }
    }

    /// The whole list at once, for the command line.
    pub async fn all(self, store: &Store) -> Result<Vec<Token>, Problem> {
        store.query(self.query()).await?.items.into_iter().map(Item::parse).collect()
    }
}

/// Issues a successor, and ends the token after `overlap`. Returns the token, its successor and that one's text.
pub async fn rotate(
    store: &Store,
    actor: &Actor,
    token: &Token,
    overlap: Period,
    now: Timestamp,
) -> Result<(Token, Token, PlainToken), Problem> {
    let kind = token.access.kind();
    let plain = PlainToken::new(kind, store.next_id(keys::TOKENS, 0).await?, random::bytes()?);
    let lost = match token.successor_id {
        Some(id) => find(store, id).await?.filter(Token::is_dead_end),
        None => None,
    };
    // That one still has the whole lifetime, which the first rotation took from this one.
    let successor = lost.as_ref().unwrap_or(token).successor(&plain, now);
    let edit = |stored: Option<Token>| match stored.ok_or_else(|| Problem::internal("a token has vanished"))? {
        Token { revoked_at: Some(_), .. } => Err(Problem::conflict("The token is revoked.")),
        old if !old.is_live(now) => Err(Problem::conflict("The token has expired. Create a new one.")),
        Token { successor_id: Some(id), .. } if lost.as_ref().is_none_or(|lost| lost.id != id) => {
            Err(Problem::conflict(format!("The token has a successor already: {id}.")))
        }
        old => {
            let (end, mut payload) =
                (old.expires_at.map_or(now + overlap, |end| end.min(now + overlap)), describe(&old));
            (payload["successor_id"], payload["expires_at"]) = (successor.id.into(), json!(Rfc3339(end)));
            let record = actor.record("token.rotate", old.access.tenant_id(), payload, now);
            let alongside = Write::create(keys::token(kind, successor.id), &successor).and(record);
            Ok(Edit::Replace(Token { expires_at: Some(end), successor_id: Some(successor.id), ..old }, alongside))
        }
    };
    Ok((store.revise(&keys::token(kind, token.id), edit).await?, successor, plain))
}

/// Revokes a token and then its successors, or a leaked one would live on in them. Returns them all.
pub async fn revoke_with_successors(
    store: &Store,
    actor: &Actor,
    token: Token,
    now: Timestamp,
) -> Result<Vec<Token>, Problem> {
    let (mut revoked, mut next) = (Vec::new(), Some(token));
    while let Some(token) = next {
        // As it is stored now, since a revoked token can get no successor.
        let token = revoke(store, actor, &token, now).await?;
        next = OptionFuture::from(token.successor_id.map(|id| find(store, id))).await.transpose()?.flatten();
        revoked.push(token);
    }
    Ok(revoked)
}

/// A second revocation keeps the first one's time, and leaves no record.
pub async fn revoke(store: &Store, actor: &Actor, token: &Token, now: Timestamp) -> Result<Token, Problem> {
    let edit = |stored: Option<Token>| match stored.ok_or_else(|| Problem::internal("a token has vanished"))? {
        revoked @ Token { revoked_at: Some(_), .. } => Ok(Edit::Keep(revoked)),
        live => {
            let record = actor.record("token.revoke", live.access.tenant_id(), describe(&live), now);
            Ok(Edit::Replace(Token { revoked_at: Some(now), ..live }, record.into()))
        }
    };
    store.revise(&keys::token(token.access.kind(), token.id), edit).await
}
