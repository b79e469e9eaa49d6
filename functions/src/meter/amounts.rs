//! Taking from meters, giving back, and reading them.

use serde::Serialize;
use tollgate_platform::audit::Acting;
use tollgate_platform::identity::{self, Roles};
use tollgate_platform::meter::meters;
use tollgate_platform::{App, Reply, Request, Response};
use tollgate_rules::Problem;
use tollgate_rules::meter::gauge::{Direction, Gauge, MeterRequest, Movement, Reading};
use tollgate_rules::moderation::SERVICES;

function! {
    METERS = api("meters", [take_from_meters, give_to_meters, read_meter]);
}

#[derive(Serialize, utoipa::ToSchema)]
struct MeterReadings {
    /// One for each meter and key, in the order of the request.
    takes: Vec<Reading>,
}

/// Take amounts from meters, all or none
#[utoipa::path(post, path = "/api/v1/meters/take", tag = "meters", request_body = MeterRequest,
    security(("member" = []), ("service_key" = [])),
    responses((status = 200, description = "What remains of each", body = MeterReadings)))]
async fn take_from_meters(app: &App, request: &Request) -> Reply {
    apply(app, request, Direction::Take).await
}

/// Give held amounts back
#[utoipa::path(post, path = "/api/v1/meters/give", tag = "meters", request_body = MeterRequest,
    security(("member" = []), ("service_key" = [])),
    responses((status = 200, description = "What remains of each", body = MeterReadings)))]
async fn give_to_meters(app: &App, request: &Request) -> Reply {
    apply(app, request, Direction::Give).await
}

async fn apply(app: &App, request: &Request, direction: Direction) -> Reply {
    let member = identity::authenticate(app, request, Roles::OneOf(SERVICES)).await?;
    let movement = Movement::read(request.fields()?, &app.config.meters, direction)?;
    Response::ok(&MeterReadings { takes: meters::apply(app, &Acting::new(&member, request), movement).await? })
}

/// Read a meter without spending
#[utoipa::path(get, path = "/api/v1/meters/{meter}/{key}", tag = "meters",
    params(("meter" = String, Path), ("key" = String, Path)), security(("member" = []), ("service_key" = [])),
    responses((status = 200, description = "What is used and what remains", body = Reading)))]
async fn read_meter(app: &App, request: &Request) -> Reply {
    let member = identity::authenticate(app, request, Roles::Any).await?;
    let gauge = Gauge::find(&app.config.meters, request.param("meter").unwrap_or_default(), request.param("key"));
    let gauge = gauge.map_err(|reason| Problem::not_found(format!("The path {reason}.")))?;
    Response::ok(&meters::read(app, &member.tenant_id, gauge).await?)
}
