//! Budgets, as an admin sees and changes them.

use super::subject::{self, NoticedSubject};
use http::StatusCode;
use serde::Serialize;
use tollgate_platform::budget::{self, Account, Adjustment};
use tollgate_platform::function::Guard;
use tollgate_platform::http::{Page, Paging};
use tollgate_platform::idempotency::LONGEST_KEY;
use tollgate_platform::{App, Reply, Request, Response, token};
use tollgate_rules::budget::calendar::Window;
use tollgate_rules::budget::config::Payer;
use tollgate_rules::budget::ledger::State;
use tollgate_rules::caller::Caller;
use tollgate_rules::input::check;
use tollgate_rules::money::amount::{Amount, SentAmount};
use tollgate_rules::money::signed::{SentSignedAmount, SignedAmount};
use tollgate_rules::time::Rfc3339;
use tollgate_rules::token::AdminRole;
use tollgate_rules::{Problem, input};

function! {
    ADMIN_BUDGETS = api("admin-budgets", [list_budgets, list_noticed, read_budget, set_budget_max, adjust_budget]).guard(Guard::Exempt);
}

#[derive(Serialize, utoipa::ToSchema)]
pub(crate) struct BudgetList {
    pub items: Vec<BudgetRecord>,
}

#[derive(Serialize, utoipa::ToSchema)]
pub(crate) struct BudgetRecord {
    name: String,
    /// Null if it never renews.
    #[schema(required)]
    per: Option<Window>,
    by: Payer,
    /// Without the state, it is what each subject has unless it was given its own.
    max: Amount,
    #[serde(flatten)]
    state: BudgetUse,
}

/// Left out where no one subject is meant.
#[derive(Default, Serialize, utoipa::ToSchema)]
struct BudgetUse {
    #[serde(skip_serializing_if = "Option::is_none")]
    adjusted: Option<SignedAmount>,
    #[serde(skip_serializing_if = "Option::is_none")]
    spent: Option<Amount>,
    #[serde(skip_serializing_if = "Option::is_none")]
    held: Option<Amount>,
    #[serde(skip_serializing_if = "Option::is_none")]
    remaining: Option<Amount>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Rfc3339>)]
    resets_at: Option<Renewal>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Renewal {
    At(Rfc3339),
    /// As null.
    Never,
}

/// The state of each, by its name.
pub(crate) async fn records(app: &App, accounts: Vec<Account>) -> Result<Vec<BudgetRecord>, Problem> {
    let states = budget::states(app, &accounts).await?;
    let record = |(Account { name, budget, .. }, State { allowance, spent, held, remaining, resets_at })| {
        let state = BudgetUse {
            adjusted: Some(allowance.adjusted),
            spent: Some(spent),
            held: Some(held),
            remaining: Some(remaining),
            resets_at: Some(resets_at.map_or(Renewal::Never, Renewal::At)),
        };
        BudgetRecord { name, per: budget.per, by: budget.by, max: allowance.max, state }
    };
    Ok(accounts.into_iter().zip(states).map(record).collect())
}

/// List the budgets, with the state of those by everyone
#[utoipa::path(get, path = "/api/v1/admin/budgets", tag = "budgets", security(("admin" = [])),
    responses((status = 200, description = "By name", body = BudgetList)))]
async fn list_budgets(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Viewer).await?;
    Response::ok(&BudgetList { items: all(app).await? })
}

pub(crate) async fn all(app: &App) -> Result<Vec<BudgetRecord>, Problem> {
    let names: Vec<_> = app.config.budgets.keys().cloned().collect();
    let mut items = records(app, Account::all_of(app, &names, &Caller::Public, None).await?).await?;
    for (name, budget) in app.config.budgets.iter().filter(|(_, budget)| budget.by != Payer::Everyone) {
        items.push(BudgetRecord {
            name: name.clone(),
            per: budget.per,
            by: budget.by,
            max: budget.max,
            state: BudgetUse::default(),
        });
    }
    items.sort_by(|one, other| one.name.cmp(&other.name));
    Ok(items)
}

/// List the subjects that a budget has warned or refused in this window
#[utoipa::path(get, path = "/api/v1/admin/budgets/{name}", tag = "budgets", security(("admin" = [])),
    params(("name" = String, Path), Paging),
    responses((status = 200, description = "By subject", body = Page<NoticedSubject>)))]
async fn list_noticed(app: &App, request: &Request) -> Reply {
    let (_, role) = token::admin_with_role(app, request, AdminRole::Viewer).await?;
    let (name, paging) = (request.param("name").unwrap_or_default(), request.query_fields().finish()?);
    Response::ok(&subject::noticed(app, name, paging, role == AdminRole::Admin).await?)
}

/// Read what one subject has spent of a budget
#[utoipa::path(get, path = "/api/v1/admin/budgets/{name}/{subject}", tag = "budgets", security(("admin" = [])),
    params(("name" = String, Path), ("subject" = String, Path, description = "`everyone`, the id of a tenant, user or token, or `<tenant>:<name>` for an end user")),
    responses((status = 200, description = "In the current window", body = State)))]
async fn read_budget(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Viewer).await?;
    show(app, named_account(app, request).await?).await
}

input! {
    struct BudgetChange {
        /// It must be given. Null returns to the plan's, or the configuration's.
        max: Option<SentAmount>,
    }
}

/// Give one subject a max of its own, in this window and later ones
///
/// It holds within 30 seconds. Raising the max of a budget that never renews is a top-up.
#[utoipa::path(patch, path = "/api/v1/admin/budgets/{name}/{subject}", tag = "budgets", security(("admin" = [])),
    params(("name" = String, Path), ("subject" = String, Path, description = "`everyone`, the id of a tenant, user or token, or `<tenant>:<name>` for an end user")),
    request_body = BudgetChange, responses((status = 200, description = "With the new max", body = State)))]
async fn set_budget_max(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let (account, mut fields) = (named_account(app, request).await?, request.fields()?);
    if !fields.has("max") {
        fields.reject("max", "is required; null returns to the configuration's");
    }
    let BudgetChange { max } = fields.finish()?;
    budget::set_max(app, &actor, &account, max.map(|max| max.0)).await?;
    show(app, account).await
}

input! {
    struct NewAdjustment {
        /// It adds room, or takes it if it is negative.
        amount: SentSignedAmount => |amount: &SentSignedAmount| if amount.0.is_zero() { Err("must not be 0".into()) } else { Ok(()) },
        /// A repeat with the same key changes nothing.
        idempotency_key: String => check::text(1..=LONGEST_KEY),
        /// For the audit trail.
        note: Option<String> => check::optional(check::text(0..=500)),
    }
}

/// Add room to one subject's budget, or take some, in this window only
///
/// It applies once, and holds within 30 seconds. For a budget that never renews, it is a top-up.
#[utoipa::path(post, path = "/api/v1/admin/budgets/{name}/{subject}/adjustments", tag = "budgets", security(("admin" = [])),
    params(("name" = String, Path), ("subject" = String, Path)), request_body = NewAdjustment,
    responses((status = 201, description = "With the adjustment", body = State), (status = 200, description = "It had applied before", body = State)))]
async fn adjust_budget(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let (account, NewAdjustment { amount, idempotency_key, note }) =
        (named_account(app, request).await?, request.json()?);
    let is_new = budget::adjust(app, &actor, &account, Adjustment { amount: amount.0, idempotency_key, note }).await?;
    Ok(Response { status: if is_new { StatusCode::CREATED } else { StatusCode::OK }, ..show(app, account).await? })
}

async fn named_account(app: &App, request: &Request) -> Result<Account, Problem> {
    let [name, subject] = ["name", "subject"].map(|part| request.param(part).unwrap_or_default());
    subject::account(app, name, subject).await
}

async fn show(app: &App, account: Account) -> Reply {
    Response::ok(&budget::states(app, &[account]).await?.first())
}
