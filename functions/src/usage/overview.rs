//! All that the console's first page shows, in one call.

use std::cmp::Reverse;

use futures_util::future::{try_join_all, try_join3};
use serde::Serialize;
use tollgate_platform::{App, Reply, Request, Response, limit, token, usage};
use tollgate_rules::Problem;
use tollgate_rules::limit::config::Limit;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::time::Rfc3339;
use tollgate_rules::token::{AdminRole, id_of_actor};
use tollgate_rules::usage::{Group, Line, Report, Sums};

use crate::budget::admin;
use crate::budget::admin::BudgetRecord;

const TOP_CALLERS: usize = 10;

#[derive(Serialize, utoipa::ToSchema)]
pub(super) struct Overview {
    /// The UTC day.
    today: String,
    spent_today: Amount,
    spent_this_month: Amount,
    budgets: Vec<BudgetRecord>,
    ceilings: Vec<Ceiling>,
    /// The last 30 days, by day and model.
    daily: Vec<Line>,
    /// Of the last 30 days, the dearest first.
    top_callers: Vec<TopCaller>,
    /// Whether the configuration has a model or a priced route.
    has_prices: bool,
    /// Whether a role opens one of those.
    keys_can_spend: bool,
}

/// A limit by everyone.
#[derive(Serialize, utoipa::ToSchema)]
struct Ceiling {
    name: String,
    /// The most calls that it has room for at once.
    capacity: u32,
    per: String,
    remaining: u32,
    /// Null unless it counts in fixed windows.
    #[schema(required)]
    resets_at: Option<Rfc3339>,
}

#[derive(Serialize, utoipa::ToSchema)]
struct TopCaller {
    caller: String,
    /// A token's label, for those who may list tokens.
    #[schema(required)]
    name: Option<String>,
    #[serde(flatten)]
    sums: Sums,
}

/// Read what was spent lately, and what is left of each budget and ceiling
#[utoipa::path(get, path = "/api/v1/admin/overview", tag = "budgets", security(("admin" = [])),
    responses((status = 200, description = "As it is now", body = Overview)))]
pub(super) async fn read_overview(app: &App, request: &Request) -> Reply {
    let (_, role) = token::admin_with_role(app, request, AdminRole::Viewer).await?;
    let now = app.now();
    let [mut today, mut month] = [now, now.month_start(0)].map(|from| Report::new(from, now, Vec::new()));
    let [mut daily, mut callers] =
        [vec![Group::Day, Group::Model], vec![Group::Caller]].map(|groups| Report::of_last_days(now, groups));
    let shared = app.config.limits.shared().filter_map(|name| Some(ceiling(app, name, app.config.limits.get(name)?)));
    let mut reports = [&mut today, &mut month, &mut daily, &mut callers];
    let ((), budgets, ceilings) =
        try_join3(usage::fill(&app.store, &mut reports), admin::all(app), try_join_all(shared)).await?;

    let mut dearest: Vec<_> = callers.lines().collect();
    dearest.sort_by_key(|line| Reverse(line.sums.cost));
    let top_callers = dearest.into_iter().take(TOP_CALLERS).map(|line| top_caller(app, line, role));
    Response::ok(&Overview {
        today: now.utc_day(),
        spent_today: today.cost(),
        spent_this_month: month.cost(),
        budgets,
        ceilings,
        daily: daily.lines().collect(),
        top_callers: try_join_all(top_callers).await?,
        has_prices: !app.config.models.is_empty() || app.config.routes.iter().any(|route| route.price.is_some()),
        keys_can_spend: app.config.models.values().any(|model| !model.roles.is_empty())
            || app.config.routes.iter().any(|route| route.price.is_some() && !route.roles.is_empty()),
    })
}

async fn ceiling(app: &App, name: &str, terms: &Limit) -> Result<Ceiling, Problem> {
    let (remaining, resets_at) = (limit::remaining(app, name, terms).await?, terms.resets_at(app.now()).map(Rfc3339));
    Ok(Ceiling { name: name.to_owned(), capacity: terms.capacity(), per: terms.per.to_string(), remaining, resets_at })
}

async fn top_caller(app: &App, line: Line, role: AdminRole) -> Result<TopCaller, Problem> {
    let caller = line.groups.into_iter().find_map(|(_, value)| value).unwrap_or_default();
    let name = match id_of_actor(&caller) {
        Some(id) if role == AdminRole::Admin => token::find(&app.store, id).await?.and_then(|token| token.name),
        _ => None,
    };
    Ok(TopCaller { caller, name, sums: line.sums })
}
