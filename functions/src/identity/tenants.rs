//! The administration of tenants.

use serde::Serialize;
use tollgate_platform::function::Guard;
use tollgate_platform::http::{Page, Paging};
use tollgate_platform::identity::tenants;
use tollgate_platform::{App, Reply, Request, Response, tenant, token};
use tollgate_rules::identity::tenancy;
use tollgate_rules::identity::user::Tenant;
use tollgate_rules::input::check;
use tollgate_rules::time::Rfc3339;
use tollgate_rules::token::AdminRole;
use tollgate_rules::{Problem, input};

function! {
    ADMIN_TENANTS = api("admin-tenants", [list_tenants, create_tenant, read_tenant, update_tenant])
        .guard(Guard::Exempt);
}

#[derive(Serialize, utoipa::ToSchema)]
struct TenantRecord {
    #[schema(format = Uuid)]
    id: String,
    name: String,
    /// False while it is isolated.
    is_active: bool,
    created_at: Rfc3339,
}

impl From<Tenant> for TenantRecord {
    fn from(Tenant { id, name, is_active, created_at }: Tenant) -> Self {
        Self { id, name, is_active, created_at: Rfc3339(created_at) }
    }
}

input! {
    struct NewTenant {
        name: String => check::text(1..=200),
        is_active: Option<bool>,
    }
}

input! {
    struct TenantChange {
        name: Option<String> => check::optional(check::text(1..=200)),
        /// False shuts out all of the tenant's members within 30 seconds.
        is_active: Option<bool>,
    }
}

/// List tenants
#[utoipa::path(get, path = "/api/v1/admin/tenants", tag = "members", params(Paging), security(("admin" = [])),
    responses((status = 200, description = "By id", body = Page<TenantRecord>)))]
async fn list_tenants(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Admin).await?;
    let Page { items, next_cursor } = tenant::list(app, request.query_fields().finish()?).await?;
    Response::ok(&Page { items: items.into_iter().map(TenantRecord::from).collect(), next_cursor })
}

/// Create a tenant
#[utoipa::path(post, path = "/api/v1/admin/tenants", tag = "members", request_body = NewTenant,
    security(("admin" = [])), responses((status = 201, description = "The tenant", body = TenantRecord)))]
async fn create_tenant(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let NewTenant { name, is_active } = request.json()?;
    let tenant = tenants::draft(name, is_active.unwrap_or(true), app.now());
    tenants::create(&app.store, &actor, &tenant).await?;
    Response::created(&TenantRecord::from(tenant))
}

/// Read a tenant
#[utoipa::path(get, path = "/api/v1/admin/tenants/{id}", tag = "members", params(("id" = uuid::Uuid, Path)),
    security(("admin" = [])), responses((status = 200, description = "The tenant", body = TenantRecord)))]
async fn read_tenant(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Admin).await?;
    Response::ok(&TenantRecord::from(named_tenant(app, request).await?))
}

/// Rename a tenant, isolate it or let it back in
#[utoipa::path(patch, path = "/api/v1/admin/tenants/{id}", tag = "members", params(("id" = uuid::Uuid, Path)),
    request_body = TenantChange, security(("admin" = [])),
    responses((status = 200, description = "The tenant", body = TenantRecord)))]
async fn update_tenant(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let tenant = named_tenant(app, request).await?;
    let TenantChange { name, is_active } = request.json()?;
    Response::ok(&TenantRecord::from(tenants::update(app, &actor, &tenant.id, name, is_active).await?))
}

async fn named_tenant(app: &App, request: &Request) -> Result<Tenant, Problem> {
    let missing = || Problem::not_found("No tenant has this id.");
    let id = request.param("id").and_then(tenancy::canonical).ok_or_else(missing)?;
    tenant::find(app, &id).await?.ok_or_else(missing)
}
