//! The administration of the allowlist and manual blocks.

use tollgate_platform::function::Guard;
use tollgate_platform::http::{Page, Paging};
use tollgate_platform::reputation::entries;
use tollgate_platform::{App, Reply, Request, Response, token};
use tollgate_rules::reputation::entry::{Entry, NewNetworkEntry};
use tollgate_rules::reputation::fact::Effect;
use tollgate_rules::token::AdminRole;

use super::path_id;

function! {
    ADMIN_ALLOWLIST = api("admin-allowlist", [list_allowlist, create_allow_entry, read_allow_entry, delete_allow_entry])
        .guard(Guard::Exempt);
    ADMIN_MANUAL_BLOCKS = api("admin-manual-blocks", [
        list_manual_blocks, create_manual_block, read_manual_block, delete_manual_block,
    ]).guard(Guard::Exempt);
}

/// List the allowlist
#[utoipa::path(get, path = "/api/v1/admin/allowlist", tag = "reputation",
    params(Paging), security(("admin" = [])),
    responses((status = 200, description = "Those in force, by id", body = Page<Entry>)))]
async fn list_allowlist(app: &App, request: &Request) -> Reply {
    list(app, request, Effect::Allow).await
}

/// Allow an address or network, whatever else is known of it
#[utoipa::path(post, path = "/api/v1/admin/allowlist", tag = "reputation",
    request_body = NewNetworkEntry, security(("admin" = [])),
    responses((status = 201, description = "The entry", body = Entry)))]
async fn create_allow_entry(app: &App, request: &Request) -> Reply {
    create(app, request, Effect::Allow).await
}

/// Read an entry of the allowlist
#[utoipa::path(get, path = "/api/v1/admin/allowlist/{id}", tag = "reputation",
    params(("id" = u64, Path)), security(("admin" = [])),
    responses((status = 200, description = "The entry", body = Entry)))]
async fn read_allow_entry(app: &App, request: &Request) -> Reply {
    read(app, request, Effect::Allow).await
}

/// Delete an entry of the allowlist
#[utoipa::path(delete, path = "/api/v1/admin/allowlist/{id}", tag = "reputation",
    params(("id" = u64, Path)), security(("admin" = [])),
    responses((status = 204, description = "Deleted")))]
async fn delete_allow_entry(app: &App, request: &Request) -> Reply {
    delete(app, request, Effect::Allow).await
}

/// List manual blocks
#[utoipa::path(get, path = "/api/v1/admin/manual-blocks", tag = "reputation",
    params(Paging), security(("admin" = [])),
    responses((status = 200, description = "Those in force, by id", body = Page<Entry>)))]
async fn list_manual_blocks(app: &App, request: &Request) -> Reply {
    list(app, request, Effect::Block).await
}

/// Block an address or network
#[utoipa::path(post, path = "/api/v1/admin/manual-blocks", tag = "reputation",
    request_body = NewNetworkEntry, security(("admin" = [])),
    responses((status = 201, description = "The entry", body = Entry)))]
async fn create_manual_block(app: &App, request: &Request) -> Reply {
    create(app, request, Effect::Block).await
}

/// Read a manual block
#[utoipa::path(get, path = "/api/v1/admin/manual-blocks/{id}", tag = "reputation",
    params(("id" = u64, Path)), security(("admin" = [])),
    responses((status = 200, description = "The entry", body = Entry)))]
async fn read_manual_block(app: &App, request: &Request) -> Reply {
    read(app, request, Effect::Block).await
}

/// Delete a manual block
#[utoipa::path(delete, path = "/api/v1/admin/manual-blocks/{id}", tag = "reputation",
    params(("id" = u64, Path)), security(("admin" = [])),
    responses((status = 204, description = "Deleted")))]
async fn delete_manual_block(app: &App, request: &Request) -> Reply {
    delete(app, request, Effect::Block).await
}

async fn list(app: &App, request: &Request, effect: Effect) -> Reply {
    token::admin(app, request, AdminRole::Viewer).await?;
    Response::ok(&entries::list::<Entry>(app, effect, request.query_fields().finish()?).await?)
}

async fn create(app: &App, request: &Request, effect: Effect) -> Reply {
    let actor = token::admin(app, request, AdminRole::Operator).await?;
    Response::created(&entries::create(app, &actor, effect, request.fields()?).await?)
}

async fn read(app: &App, request: &Request, effect: Effect) -> Reply {
    token::admin(app, request, AdminRole::Viewer).await?;
    Response::ok(&entries::read::<Entry>(app, effect, path_id(request)?).await?)
}

async fn delete(app: &App, request: &Request, effect: Effect) -> Reply {
    let actor = token::admin(app, request, AdminRole::Operator).await?;
    entries::delete(app, &actor, effect, path_id(request)?).await?;
    Response::no_content()
}
