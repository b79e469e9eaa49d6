//! What people call the callers and tenants that a report has by their ids.

use std::collections::BTreeSet;

use futures_util::future::try_join3;
use tollgate_rules::Problem;
use tollgate_rules::identity::USER_PREFIX;
use tollgate_rules::identity::user::Tenant;
use tollgate_rules::input::check;
use tollgate_rules::token::id_of_actor;
use tollgate_rules::usage::{Group, Names, Report};
use uuid::Uuid;

use crate::identity::users;
use crate::store::Store;
use crate::{tenant, token};

/// A token's name, a user's e-mail address, and a tenant's name. An id may be any text.
pub async fn of<'a>(
    store: &Store,
    callers: impl IntoIterator<Item = &'a str>,
    tenants: impl IntoIterator<Item = &'a str>,
) -> Result<Names, Problem> {
    let callers = BTreeSet::from_iter(callers.into_iter().map(|id| id.trim_start_matches(USER_PREFIX)));
    let token_ids = BTreeSet::from_iter(callers.iter().filter_map(|caller| id_of_actor(caller)));
    let user_ids = BTreeSet::from_iter(callers.iter().filter_map(|caller| Uuid::try_parse(caller).ok()));
    let tenants = BTreeSet::from_iter(tenants).into_iter().filter(|id| check::identifier(id).is_ok());
    let tenants = Vec::from_iter(tenants.map(tenant::key));
    let (tokens, users, tenants) =
        try_join3(token::among(store, token_ids), users::among(store, user_ids), store.get_many(&tenants)).await?;
    let of_tokens = tokens.into_iter().filter_map(|token| Some((token.actor_id(), token.name?)));
    let of_users = users.into_iter().map(|user| (user.id, user.email.as_str().to_owned()));
    let tenants = tenants.into_iter().map(|item| item.parse().map(|tenant: Tenant| (tenant.id, tenant.name)));
    Ok(Names { callers: of_tokens.chain(of_users).collect(), tenants: tenants.collect::<Result<_, _>>()? })
}

pub async fn add_to(store: &Store, report: &mut Report) -> Result<(), Problem> {
    let [callers, tenants] = [Group::Caller, Group::Tenant].map(|group| Vec::from_iter(report.values(group)));
    report.names = Some(of(store, callers, tenants).await?);
    Ok(())
}
