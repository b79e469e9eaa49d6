//! What the configuration offers to keys, for a form that makes one.

use std::collections::BTreeSet;

use serde::Serialize;
use tollgate_platform::{App, Reply, Request, Response, token};
use tollgate_rules::money::amount::Amount;
use tollgate_rules::route::CallerKind;
use tollgate_rules::token::AdminRole;

#[derive(Serialize, utoipa::ToSchema)]
pub(super) struct Offer<'a> {
    /// Every role that opens a model or a route.
    roles: BTreeSet<&'a str>,
    models: Vec<OfferedModel<'a>>,
    /// Those for members.
    routes: Vec<OfferedRoute<'a>>,
}

#[derive(Serialize, utoipa::ToSchema)]
struct OfferedModel<'a> {
    name: &'a str,
    /// The paths that serve it, the usual one first.
    endpoints: Vec<&'a str>,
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

/// List the roles, models and routes that a key can be given
#[utoipa::path(get, path = "/api/v1/admin/offer", tag = "budgets", security(("admin" = [])),
    responses((status = 200, description = "From the configuration", body = Offer)))]
pub(super) async fn read_offer(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Viewer).await?;
    let models = app.config.models.iter().filter_map(|(name, model)| {
        let endpoints = app.config.catalog().entry(name)?.paths();
        Some(OfferedModel { name, endpoints, roles: &model.roles, budgets: &model.budgets })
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
    Response::ok(&Offer { roles: roles.map(String::as_str).collect(), models, routes })
}
