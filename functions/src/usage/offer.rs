//! What the configuration offers to keys, for a form that makes one.

use std::collections::{BTreeMap, BTreeSet};
use tollgate_rules::model::price::Cache;
use tollgate_rules::money::markup::Markup;

use serde::Serialize;
use tollgate_platform::{App, Reply, Request, Response, switches, token};
use tollgate_rules::money::amount::Amount;
use tollgate_rules::route::CallerKind;
use tollgate_rules::token::AdminRole;

const SMALL_INPUT: u32 = 200;
const SMALL_CAP: u32 = 100;

#[derive(Serialize, utoipa::ToSchema)]
pub(super) struct Offer<'a> {
    /// Every role that opens a model or a route.
    roles: BTreeSet<&'a str>,
    models: Vec<OfferedModel<'a>>,
    /// Those for members.
    routes: Vec<OfferedRoute<'a>>,
    plans: Vec<OfferedPlan<'a>>,
}

#[derive(Serialize, utoipa::ToSchema)]
struct OfferedPlan<'a> {
    name: &'a str,
    roles: &'a [String],
    budgets: &'a BTreeMap<String, Amount>,
    #[schema(value_type = Amount)]
    markup: Markup,
}

#[derive(Serialize, utoipa::ToSchema)]
struct OfferedModel<'a> {
    name: &'a str,
    /// The paths that serve it, the usual one first.
    endpoints: Vec<String>,
    protocol: &'static str,
    /// An operator has turned it off.
    is_off: bool,
    /// What a call of a few words holds, with an output cap of 100, before any markup.
    small_call_holds: Amount,
    roles: &'a [String],
    budgets: &'a [String],
}

#[derive(Serialize, utoipa::ToSchema)]
struct OfferedRoute<'a> {
    /// Its first pattern.
    name: String,
    roles: &'a [String],
    #[schema(required)]
    price: Option<Amount>,
    budgets: &'a [String],
}

/// List the roles, models, routes and plans that a key can be given
#[utoipa::path(get, path = "/api/v1/admin/offer", tag = "budgets", security(("admin" = [])),
    responses((status = 200, description = "From the configuration", body = Offer)))]
pub(super) async fn read_offer(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Viewer).await?;
    let switches = switches::read(app).await?;
    let models = app.config.models.iter().filter_map(|(name, model)| {
        let entry = app.config.catalog().entry(name)?;
        let (protocol, is_off) = (entry.upstream.protocol(), switches.disabled_models.contains(name));
        let input = (SMALL_INPUT + model.framing_tokens).min(model.max_input_tokens).into();
        let small_call_holds = model.price.bound(
            input,
            Cache::Short,
            SMALL_CAP.min(model.max_output_tokens).into(),
            protocol.surcharge_percent,
        );
        Some(OfferedModel {
            name,
            endpoints: entry.paths(),
            protocol: protocol.name,
            is_off,
            small_call_holds,
            roles: &model.roles,
            budgets: &model.budgets,
        })
    });
    let routes = app.config.routes.iter().filter(|route| route.caller == CallerKind::Member);
    let routes = routes.map(|route| OfferedRoute {
        name: route.name(),
        roles: &route.roles,
        price: route.price,
        budgets: &route.budgets,
    });
    let (models, routes): (Vec<_>, Vec<_>) = (models.collect(), routes.collect());
    let roles = models.iter().flat_map(|model| model.roles).chain(routes.iter().flat_map(|route| route.roles));
    let plans = app.config.plans.iter().map(|(name, plan)| OfferedPlan {
        name,
        roles: &plan.roles,
        budgets: &plan.budgets,
        markup: plan.markup,
    });
    Response::ok(&Offer { roles: roles.map(String::as_str).collect(), models, routes, plans: plans.collect() })
}
