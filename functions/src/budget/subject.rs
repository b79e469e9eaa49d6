//! The subject that an administrator means, and the plan that it has.

use futures_util::future::try_join_all;
use serde::Serialize;
use tollgate_platform::budget::{self, Account, Noticed};
use tollgate_platform::http::{Page, Paging};
use tollgate_platform::identity::users;
use tollgate_platform::{App, calendar, names, tenant, token};
use tollgate_rules::Problem;
use tollgate_rules::budget::config::Payer;
use tollgate_rules::budget::ledger::State;
use tollgate_rules::identity::{USER_PREFIX, end_user};
use tollgate_rules::money::amount::Amount;
use tollgate_rules::plan::Subscription;
use tollgate_rules::token::id_of_actor;
use tollgate_rules::usage::Names;

#[derive(Serialize, utoipa::ToSchema)]
pub struct NoticedSubject {
    pub subject: String,
    /// For the role `admin`.
    pub name: Option<String>,
    /// A call of its has been refused, and would be again.
    pub refused: bool,
    /// By that call.
    pub needed: Option<Amount>,
    #[serde(flatten)]
    pub state: State,
}

/// A subject that nobody has is 404, or money would be given to nobody. Only an outside issuer's are taken on trust.
pub async fn account(app: &App, name: &str, typed: &str) -> Result<Account, Problem> {
    let by = payer(app, name)?;
    let subject = by
        .subject_named(typed)
        .ok_or_else(|| Problem::not_found("This budget does not count by subjects of this kind."))?;
    let (account, is_known) = look_up(app, name, by, subject).await?;
    let named_tenant =
        if by == Payer::Tenant { Some(typed) } else { account.tenant.as_deref().filter(|_| by == Payer::EndUser) };
    if let Some(name) = named_tenant.filter(|_| !is_known)
        && let Some(meant) = tenant::list(app, Some(name), Paging { limit: 1, after: None }).await?.items.pop()
    {
        return Err(Problem::not_found(format!("That is a tenant's name. Its id is {}.", meant.id)));
    }
    match is_known
        || (!app.config.auth.issuers.is_empty() && (!by.is_member() || id_of_actor(&account.subject).is_none()))
    {
        true => Ok(account),
        false => Err(Problem::not_found("No token, user or tenant has this id.")),
    }
}

fn payer(app: &App, name: &str) -> Result<Payer, Problem> {
    app.config.budgets.get(name).map(|budget| budget.by).ok_or_else(no_budget)
}

fn no_budget() -> Problem {
    Problem::not_found("There is no such budget.")
}

/// Also says whether the gate has a record of the subject.
async fn look_up(app: &App, name: &str, by: Payer, mut subject: String) -> Result<(Account, bool), Problem> {
    let (mut tenant_id, mut keys_plan, mut is_known) = (None, None, by == Payer::Everyone);
    if by == Payer::Tenant {
        tenant_id = Some(subject.clone());
    } else if by == Payer::EndUser {
        tenant_id = end_user::split(&subject).map(|(tenant, _)| tenant);
    } else if let Some(id) = id_of_actor(&subject) {
        if let Some(token) = token::find(&app.store, id).await? {
            (subject, tenant_id, keys_plan, is_known) =
                (token.member_id(), token.access.tenant_id().map(str::to_owned), token.plan, true);
        }
    } else if let Ok(id) = subject.trim_start_matches(USER_PREFIX).parse() {
        tenant_id = users::find(app, id).await?.map(|user| user.tenant_id);
    }
    let tenant = if let Some(id) = &tenant_id { tenant::find(app, id).await? } else { None };
    let plan = Subscription::of(
        &app.config.plans,
        keys_plan.as_deref(),
        tenant.as_ref().and_then(|tenant| tenant.plan.as_deref()),
    );
    let mut account =
        Account::new(app, &*calendar::in_force(app).await?, name, subject, plan.ok().as_ref()).ok_or_else(no_budget)?;
    account.tenant = tenant_id;
    Ok((account, is_known || tenant.is_some()))
}

pub async fn noticed(app: &App, name: &str, paging: Paging, with_names: bool) -> Result<Page<NoticedSubject>, Problem> {
    let by = payer(app, name)?;
    let any = Account::new(app, &*calendar::in_force(app).await?, name, String::new(), None).ok_or_else(no_budget)?;
    let Page { items, next_cursor } = budget::noticed(app, &any, paging).await?;
    let accounts = try_join_all(items.iter().map(|noticed| look_up(app, name, by, noticed.subject.clone()))).await?;
    let states = budget::states(app, &Vec::from_iter(accounts.into_iter().map(|(account, _)| account))).await?;
    let ids = Vec::from_iter(items.iter().map(|noticed| noticed.subject.as_str()));
    let names = if with_names { names::of(&app.store, ids.clone(), ids).await? } else { Names::default() };
    let view = |(Noticed { subject, needed }, state): (Noticed, State)| NoticedSubject {
        name: names.callers.get(subject.trim_start_matches(USER_PREFIX)).or(names.tenants.get(&subject)).cloned(),
        refused: needed.is_some_and(|needed| state.is_too_spent_for(needed)),
        subject,
        needed,
        state,
    };
    Ok(Page { items: items.into_iter().zip(states).map(view).collect(), next_cursor })
}
