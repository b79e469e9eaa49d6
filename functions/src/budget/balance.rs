//! A customer's view of their own budgets.

use tollgate_platform::budget::Account;
use tollgate_platform::identity::{self, Roles};
use tollgate_platform::{App, Reply, Request, Response};
use tollgate_rules::budget::own::own_budgets;
use tollgate_rules::caller::Caller;

use super::admin::{BudgetList, records};

function! {
    BALANCE = api("balance", [read_balance]);
}

/// Read the state of your own budgets
///
/// These are the budgets of the models and routes that the caller may use, but for those by everyone.
#[utoipa::path(get, path = "/tollgate/balance", tag = "budgets", security(("member" = []), ("service_key" = [])),
    responses((status = 200, description = "By name", body = BudgetList)))]
async fn read_balance(app: &App, request: &Request) -> Reply {
    let member = match request.api_key(&app.config) {
        Some(key) => identity::authenticate_key(app, request, key).await?,
        None => identity::authenticate(app, request, Roles::Any).await?,
    };
    let accounts = Account::all_of(app, &own_budgets(&app.config, &member), &Caller::Member(member), None);
    Response::ok(&BudgetList { items: records(app, accounts).await? })
}
