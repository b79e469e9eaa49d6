//! All that the console's first page shows, in one call.

use futures_util::future::{try_join_all, try_join5};
use serde::Serialize;
use tollgate_platform::{App, Reply, Request, Response, limit, names, token, usage};
use tollgate_rules::Problem;
use tollgate_rules::limit::config::Limit;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::time::Rfc3339;
use tollgate_rules::token::AdminRole;
use tollgate_rules::usage::{Group, Line, Names, Question, Sums};

use crate::budget::admin;
use crate::budget::admin::BudgetRecord;

const TOP_CALLERS: usize = 10;
/// Each takes two reads of the store.
const SHOWN_CEILINGS: usize = 8;

#[derive(Serialize, utoipa::ToSchema)]
pub(super) struct Overview {
    /// The UTC day.
    today: String,
    spent_today: Amount,
    spent_this_month: Amount,
    budgets: Vec<BudgetRecord>,
    /// Up to eight, by name.
    ceilings: Vec<Ceiling>,
    ceiling_count: usize,
    /// The last 30 days, by day and model.
    daily: Vec<Line>,
    /// Of this month, the highest cost first.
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
    params(("skip_ceilings" = Option<u32>, Query, description = "For those after the first eight")),
    responses((status = 200, description = "As it is now", body = Overview)))]
pub(super) async fn read_overview(app: &App, request: &Request) -> Reply {
    let (_, role) = token::admin_with_role(app, request, AdminRole::Viewer).await?;
    let now = app.now();
    let skipped =
        request.query_fields().read::<Option<String>>("skip_ceilings").flatten().map(|count| count.parse()).transpose();
    let skipped = skipped.map_err(|_| Problem::invalid("skip_ceilings", "must be a whole number"))?.unwrap_or(0);
    let shown = app.config.limits.shared().skip(skipped).take(SHOWN_CEILINGS);
    let shown = Vec::from_iter(shown.filter_map(|name| Some(ceiling(app, name, app.config.limits.get(name)?))));
    let (month, daily, top, budgets, ceilings) = try_join5(
        usage::report(&app.store, Question::new(now.month_start(0), now, vec![Group::Day]), now),
        usage::report(&app.store, Question::of_last_days(now, vec![Group::Day, Group::Model]), now),
        usage::top_callers(&app.store, TOP_CALLERS, now),
        admin::all(app),
        try_join_all(shown),
    )
    .await?;
    Response::ok(&Overview {
        today: now.utc_day(),
        spent_today: month
            .lines()
            .filter(|line| line.labels["day"] == Some(now.utc_day()))
            .map(|line| line.sums.cost)
            .sum(),
        spent_this_month: month.lines().map(|line| line.sums.cost).sum(),
        budgets,
        ceilings,
        ceiling_count: app.config.limits.shared().count(),
        daily: daily.lines().collect(),
        top_callers: named(app, top, role).await?,
        has_prices: !app.config.models.is_empty() || app.config.routes.iter().any(|route| route.price.is_some()),
        keys_can_spend: app.config.models.values().any(|model| !model.roles.is_empty())
            || app.config.routes.iter().any(|route| route.price.is_some() && !route.roles.is_empty()),
    })
}

async fn ceiling(app: &App, name: &str, terms: &Limit) -> Result<Ceiling, Problem> {
    let (remaining, resets_at) = (limit::remaining(app, name, terms).await?, terms.resets_at(app.now()).map(Rfc3339));
    Ok(Ceiling { name: name.to_owned(), capacity: terms.capacity(), per: terms.per.to_string(), remaining, resets_at })
}

async fn named(app: &App, lines: Vec<Line>, role: AdminRole) -> Result<Vec<TopCaller>, Problem> {
    let ids = Vec::from_iter(lines.iter().filter_map(|line| line.labels["caller"].as_deref()));
    let mut names = if role == AdminRole::Admin { names::of(&app.store, ids, []).await? } else { Names::default() };
    let view = |Line { labels, sums }| {
        let caller = labels.into_values().flatten().collect();
        TopCaller { name: names.callers.remove(&caller), caller, sums }
    };
    Ok(lines.into_iter().map(view).collect())
}
