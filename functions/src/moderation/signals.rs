//! What the planner is told of rejections and reviews.

use tollgate_platform::audit::Acting;
use tollgate_platform::http::{Page, Paging};
use tollgate_platform::identity::{self, Roles};
use tollgate_platform::moderation::signals;
use tollgate_platform::{App, Reply, Request, Response};
use tollgate_rules::Problem;
use tollgate_rules::moderation::SERVICES;
use tollgate_rules::moderation::result::Signal;

function! {
    SIGNALS = api("signals", [list_signals, delete_signal]);
}

/// List the signals that have not been deleted, oldest first
#[utoipa::path(get, path = "/api/v1/planner/signals", tag = "moderation", params(Paging),
    security(("member" = []), ("service_key" = [])),
    responses((status = 200, description = "A page of signals", body = Page<Signal>)))]
async fn list_signals(app: &App, request: &Request) -> Reply {
    let member = identity::authenticate(app, request, Roles::OneOf(SERVICES)).await?;
    Response::ok(&signals::list(app, &member.tenant_id, request.query_fields().finish()?).await?)
}

/// Delete a signal that has been dealt with
#[utoipa::path(delete, path = "/api/v1/planner/signals/{signal_id}", tag = "moderation",
    params(("signal_id" = String, Path)), security(("member" = []), ("service_key" = [])),
    responses((status = 204, description = "It is gone")))]
async fn delete_signal(app: &App, request: &Request) -> Reply {
    let member = identity::authenticate(app, request, Roles::OneOf(SERVICES)).await?;
    match super::id_in_path(request, "signal_id") {
        Some(id) if signals::delete(app, &Acting::new(&member, request), id).await? => Response::no_content(),
        _ => Err(Problem::not_found("This tenant has no signal with this id.")),
    }
}
