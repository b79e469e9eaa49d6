//! An admin's changes to one tenant's maximums and spend caps.

use tollgate_platform::function::Guard;
use tollgate_platform::meter::overrides;
use tollgate_platform::{App, Reply, Request, Response, tenant, token};
use tollgate_rules::Problem;
use tollgate_rules::identity::tenancy;
use tollgate_rules::meter::overrides::{Overrides, OverridesPatch};
use tollgate_rules::token::AdminRole;

function! {
    ADMIN_OVERRIDES = api("admin-overrides", [read_overrides, change_overrides]).guard(Guard::Exempt);
}

/// The tenant's id as its members' requests spell it.
async fn tenant(app: &App, request: &Request) -> Result<String, Problem> {
    match request.param("id").and_then(tenancy::canonical) {
        Some(id) if tenant::exists(app, &id).await? => Ok(id),
        _ => Err(Problem::not_found("No tenant has this id.")),
    }
}

/// Read a tenant's own maximums and spend caps
#[utoipa::path(get, path = "/api/v1/admin/tenants/{id}/overrides", tag = "meters", params(("id" = String, Path)),
    security(("admin" = [])),
    responses((status = 200, description = "What differs from the configuration", body = Overrides)))]
async fn read_overrides(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Admin).await?;
    Response::ok(&overrides::load(app, &tenant(app, request).await?).await?)
}

/// Change a tenant's own maximums and spend caps
#[utoipa::path(patch, path = "/api/v1/admin/tenants/{id}/overrides", tag = "meters", params(("id" = String, Path)),
    request_body = OverridesPatch, security(("admin" = [])),
    responses((status = 200, description = "What now differs from the configuration", body = Overrides)))]
async fn change_overrides(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let tenant = tenant(app, request).await?;
    let patch = OverridesPatch::read_for(request.fields()?, &app.config.meters)?;
    Response::ok(&overrides::change(app, &actor, &tenant, &patch).await?)
}
