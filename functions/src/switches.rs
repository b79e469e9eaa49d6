//! Incident switches.

use tollgate_platform::function::Guard;
use tollgate_platform::{App, Reply, Request, Response, switches, token};
use tollgate_rules::switches::{Switches, SwitchesChange};
use tollgate_rules::token::AdminRole;

function! {
    ADMIN_SWITCHES = api("admin-switches", [read_switches, set_switches]).guard(Guard::Exempt);
}

#[derive(serde::Serialize, utoipa::ToSchema)]
struct SwitchBoard {
    #[serde(flatten)]
    switches: Switches,
    /// The patterns of the configured routes, to choose from.
    routes: Vec<String>,
    /// The names under [models].
    models: Vec<String>,
    /// The names under [grants].
    grants: Vec<String>,
}

/// Read the switches
#[utoipa::path(get, path = "/api/v1/admin/switches", tag = "switches", security(("admin" = [])),
    responses((status = 200, description = "As they are set", body = SwitchBoard)))]
async fn read_switches(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Operator).await?;
    show(app, switches::read(app).await?)
}

/// Turn routes, models or grants off, or make challenges harder, within 30 seconds
#[utoipa::path(patch, path = "/api/v1/admin/switches", tag = "switches", request_body = SwitchesChange,
    security(("admin" = [])), responses((status = 200, description = "As they are now set", body = SwitchBoard)))]
async fn set_switches(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Operator).await?;
    let change = SwitchesChange::read_for(request.fields()?, &app.config, &switches::read(app).await?)?;
    show(app, switches::set(app, &actor, &change).await?)
}

fn show(app: &App, switches: Switches) -> Reply {
    let routes = app.config.routes.iter().flat_map(|route| &route.patterns.0).map(ToString::to_string).collect();
    let (models, grants) = (app.config.models.keys().cloned().collect(), app.config.grants.keys().cloned().collect());
    Response::ok(&SwitchBoard { switches, routes, models, grants })
}
