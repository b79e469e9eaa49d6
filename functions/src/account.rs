//! What a member may know of their own account. All amounts here are charges, and none is a cost.

use serde::Serialize;
use serde_json::{Value, json};
use tollgate_platform::budget::Account;
use tollgate_platform::http::{Page, Paging};
use tollgate_platform::{App, Reply, Request, Response, identity, names, receipt, switches, usage};
use tollgate_rules::budget::own::own_budgets;
use tollgate_rules::caller::Caller;
use tollgate_rules::input::Input;
use tollgate_rules::model::price::ListedPrice;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::receipt::{CallFilter, Filter, OwnReceipt};
use tollgate_rules::token::actor_id;
use tollgate_rules::usage::{Question, UsageOptions};

use crate::budget::admin::{BudgetList, records};
use crate::usage::report::{Usage, question_in, within_size};

function! {
    BALANCE = api("balance", [read_balance, read_account, list_own_calls, read_own_call, read_own_usage]);
}

/// Read the state of your own budgets
///
/// These are the budgets of the models and routes that the caller may use, but for those by everyone. With
/// `X-Tollgate-User`, that user's are among them.
#[utoipa::path(get, path = "/tollgate/balance", tag = "account", security(("member" = []), ("service_key" = [])),
    responses((status = 200, description = "By name", body = BudgetList)))]
async fn read_balance(app: &App, request: &Request) -> Reply {
    let member = identity::authenticate_holder(app, request).await?;
    let (names, mut caller) = (own_budgets(&app.config, &member), Caller::Member(member));
    identity::note_end_user(app, request, &mut caller, None)?;
    Response::ok(&BudgetList { items: records(app, Account::all_of(app, &names, &caller, None).await?).await? })
}

#[derive(Serialize, utoipa::ToSchema)]
struct OwnAccount {
    /// The key's, or the user's e-mail address.
    name: Option<String>,
    plan: Option<String>,
    models: Vec<OwnModel>,
    routes: Vec<OwnRoute>,
}

#[derive(Serialize, utoipa::ToSchema)]
struct OwnModel {
    name: String,
    aliases: Vec<String>,
    protocol: &'static str,
    /// The paths that serve it, the usual one first.
    endpoints: Vec<String>,
    /// An operator has turned it off.
    is_off: bool,
    price: ListedPrice,
    max_input_tokens: u32,
    max_output_tokens: u32,
}

#[derive(Serialize, utoipa::ToSchema)]
struct OwnRoute {
    /// Its first pattern.
    name: String,
    /// The most that one call is charged.
    price: Amount,
}

/// Read your plan, and the models and priced routes that it opens, at your prices
#[utoipa::path(get, path = "/tollgate/account", tag = "account", security(("member" = []), ("service_key" = [])),
    responses((status = 200, description = "As it is now", body = OwnAccount)))]
async fn read_account(app: &App, request: &Request) -> Reply {
    let (member, switches) = (identity::authenticate_holder(app, request).await?, switches::in_force(app).await?);
    let (id, markup) = (actor_id(&member.id, member.token_id), member.plan.markup());
    let models =
        app.config.catalog().entries().filter(|entry| entry.model.is_open_to(&entry.name, &member)).map(|entry| {
            OwnModel {
                name: entry.name.to_string(),
                aliases: entry.model.aliases.clone(),
                protocol: entry.upstream.protocol().name,
                endpoints: entry.paths(),
                is_off: switches.ensure_model_enabled(&entry).is_err(),
                price: entry.model.price.listed(markup),
                max_input_tokens: entry.model.max_input_tokens,
                max_output_tokens: entry.model.max_output_tokens,
            }
        });
    let routes = app.config.routes.iter().filter(|route| route.roles.iter().any(|role| member.roles.contains(role)));
    let routes =
        routes.filter_map(|route| Some(OwnRoute { name: route.name(), price: markup.charge(route.price?) })).collect();
    let models = models.collect();
    let name = names::of(&app.store, [id.as_str()], []).await?.callers.remove(&id);
    Response::ok(&OwnAccount { name, plan: member.plan.name.clone(), models, routes })
}

/// List the receipts of your own calls
#[utoipa::path(get, path = "/tollgate/calls", tag = "account", security(("member" = []), ("service_key" = [])),
    params(CallFilter, Paging),
    responses((status = 200, description = "The newest first. A page may be short and still have a cursor.", body = Page<OwnReceipt>)))]
async fn list_own_calls(app: &App, request: &Request) -> Reply {
    let (member, mut fields) = (identity::authenticate_holder(app, request).await?, request.query_fields());
    let wanted = Filter::read(&mut fields).zip(Paging::read(&mut fields));
    let (filter, paging) = fields.conclude(wanted)?;
    let own = Filter { caller: Some(member.id), tenant_id: Some(member.tenant_id), ..filter };
    let Page { items, next_cursor } = receipt::search(&app.store, &own, paging, app.now()).await?;
    Response::ok(&Page { items: items.iter().map(OwnReceipt::from).collect(), next_cursor })
}

/// Read the receipt of one of your own calls
#[utoipa::path(get, path = "/tollgate/calls/{id}", tag = "account", security(("member" = []), ("service_key" = [])),
    params(("id" = String, Path, description = "The reply's `X-Request-Id`")),
    responses((status = 200, description = "The receipt", body = OwnReceipt)))]
async fn read_own_call(app: &App, request: &Request) -> Reply {
    let member = identity::authenticate_holder(app, request).await?;
    let found = receipt::find(&app.store, request.param("id").unwrap_or_default(), app.now()).await?;
    let own = Filter { caller: Some(member.id), tenant_id: Some(member.tenant_id), ..Filter::default() };
    if own.admits(&found) { Response::ok(&OwnReceipt::from(&found)) } else { Err(receipt::missing()) }
}

/// Sum what you were charged
#[utoipa::path(get, path = "/tollgate/usage", tag = "account", security(("member" = []), ("service_key" = [])),
    params(UsageOptions), responses((status = 200, description = "In the order of the groups", body = Usage)))]
async fn read_own_usage(app: &App, request: &Request) -> Reply {
    let member = identity::authenticate_holder(app, request).await?;
    let asked = Question::read(question_in(request), app.now())?;
    let question = Question { callers: vec![member.id], tenant_id: Some(member.tenant_id), ..asked };
    let mut answer = json!(Usage::from(&usage::report(&app.store, question, app.now()).await?));
    for line in answer["items"].as_array_mut().into_iter().flatten().filter_map(Value::as_object_mut) {
        line.retain(|name, _| !name.contains("cost"));
    }
    within_size(Response::ok(&answer)?)
}
