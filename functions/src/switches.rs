//! Incident switches.

use tollgate_platform::function::Guard;
use tollgate_platform::switches;
use tollgate_platform::{App, Reply, Request, Response, token};
use tollgate_rules::input;
use tollgate_rules::input::check;
use tollgate_rules::switches::{HIGHEST_DIFFICULTY, MOST_DISABLED_ROUTES, Switches, check_pattern};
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
}

input! {
    struct SwitchesChange {
        /// Replaces the whole list.
        disabled_routes: Option<Vec<String>>,
        difficulty_factor: Option<f64> => check::optional(check::within(1.0..=HIGHEST_DIFFICULTY)),
    }
}

/// Read the switches
#[utoipa::path(get, path = "/api/v1/admin/switches", tag = "switches", security(("admin" = [])),
    responses((status = 200, description = "As they are set", body = SwitchBoard)))]
async fn read_switches(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Operator).await?;
    show(app, switches::read(app).await?)
}

/// Turn routes off or make challenges harder, within 30 seconds
#[utoipa::path(patch, path = "/api/v1/admin/switches", tag = "switches", request_body = SwitchesChange,
    security(("admin" = [])), responses((status = 200, description = "As they are now set", body = SwitchBoard)))]
async fn set_switches(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Operator).await?;
    let mut fields = request.fields()?;
    if let Some(Some(routes)) = fields.read::<Option<Vec<String>>>("disabled_routes") {
        let each_is_a_route = check::list(0..=MOST_DISABLED_ROUTES, |text: &String| check_pattern(&app.config, text));
        fields.passes("disabled_routes", &routes, each_is_a_route);
    }
    let SwitchesChange { disabled_routes, difficulty_factor } = fields.finish()?;
    show(app, switches::set(app, &actor, disabled_routes, difficulty_factor).await?)
}

fn show(app: &App, switches: Switches) -> Reply {
    let routes = app.config.routes.iter().flat_map(|route| &route.patterns.0).map(ToString::to_string).collect();
    Response::ok(&SwitchBoard { switches, routes })
}
