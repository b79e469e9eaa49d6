//! Looking up an address, and lifting its ban.

use tollgate_platform::function::Guard;
use tollgate_platform::http::{Page, Paging};
use tollgate_platform::reputation::bans;
use tollgate_platform::reputation::lookup::{self, Dossier};
use tollgate_platform::{App, Reply, Request, Response, token};
use tollgate_rules::Problem;
use tollgate_rules::reputation::ban::Ban;
use tollgate_rules::reputation::network::Address;
use tollgate_rules::token::AdminRole;

use super::path_id;

function! {
    ADMIN_BANS = api("admin-bans", [list_bans, lift_ban]).guard(Guard::Exempt);
    ADMIN_IPS = api("admin-ips", [look_up_address]).guard(Guard::Exempt);
}

/// List bans
#[utoipa::path(get, path = "/api/v1/admin/bans", tag = "reputation",
    params(Paging), security(("admin" = [])),
    responses((status = 200, description = "Those in force, by id", body = Page<Ban>)))]
async fn list_bans(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Viewer).await?;
    Response::ok(&bans::list(app, request.query_fields().finish()?).await?)
}

/// Lift a ban
#[utoipa::path(delete, path = "/api/v1/admin/bans/{id}", tag = "reputation",
    params(("id" = u64, Path)), security(("admin" = [])),
    responses((status = 204, description = "Lifted")))]
async fn lift_ban(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Operator).await?;
    bans::lift(app, &actor, path_id(request)?).await?;
    Response::no_content()
}

/// Look up an address's status, scores and recent reports
#[utoipa::path(get, path = "/api/v1/admin/ips/{ip}", tag = "reputation",
    params(("ip" = String, Path, example = "203.0.113.7")), security(("admin" = [])),
    responses((status = 200, description = "As of now", body = Dossier)))]
async fn look_up_address(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Viewer).await?;
    let address = Address::try_from(request.param("ip").unwrap_or_default().to_owned());
    Response::ok(&lookup::dossier(app, address.map_err(|reason| Problem::invalid("ip", reason))?.0).await?)
}
