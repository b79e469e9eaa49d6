//! The administration of tenants.

use serde::Serialize;
use tollgate_platform::function::Guard;
use tollgate_platform::http::{Page, Paging};
use tollgate_platform::idempotency::{Done, Once};
use tollgate_platform::identity::tenants;
use tollgate_platform::{App, Reply, Request, Response, tenant, token};
use tollgate_rules::identity::tenancy;
use tollgate_rules::identity::user::Tenant;
use tollgate_rules::input::{Change, Fields, check};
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
    plan: Option<String>,
    created_at: Rfc3339,
}

impl From<Tenant> for TenantRecord {
    fn from(Tenant { id, name, is_active, created_at, plan }: Tenant) -> Self {
        Self { id, name, is_active, plan, created_at: Rfc3339(created_at) }
    }
}

input! {
    struct NewTenant {
        name: String => check::text(1..=200),
        is_active: Option<bool>,
        /// A name under [plans].
        plan: Option<String>,
    }
}

input! {
    struct TenantChange {
        /// A name under [plans], or null for none. It holds within 30 seconds.
        plan: Option<String>,
        name: Option<String> => check::optional(check::text(1..=200)),
        /// False shuts out all of the tenant's members within 30 seconds.
        is_active: Option<bool>,
    }
}

/// List tenants
#[utoipa::path(get, path = "/api/v1/admin/tenants", tag = "members", params(Paging, ("name" = Option<String>, Query)), security(("admin" = [])),
    responses((status = 200, description = "By id", body = Page<TenantRecord>)))]
async fn list_tenants(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Admin).await?;
    let mut fields = request.query_fields();
    let name = fields.read::<Option<String>>("name").flatten();
    let Page { items, next_cursor } = tenant::list(app, name.as_deref(), fields.finish()?).await?;
    Response::ok(&Page { items: items.into_iter().map(TenantRecord::from).collect(), next_cursor })
}

/// Create a tenant
#[utoipa::path(post, path = "/api/v1/admin/tenants", tag = "members", request_body = NewTenant,
    security(("admin" = [])), params(("Idempotency-Key" = Option<String>, Header, description = "A repeat with the same key and body creates nothing")),
    responses((status = 201, description = "The tenant", body = TenantRecord), (status = 200, description = "A repeat", body = TenantRecord)))]
async fn create_tenant(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let mut fields = request.fields()?;
    let once = Once::of_request("tenant", request, &fields)?;
    let create = async {
        check_plan(app, &mut fields);
        let NewTenant { name, is_active, plan } = fields.finish()?;
        let tenant = tenants::draft(name, is_active.unwrap_or(true), plan, app.now());
        tenants::create(&app.store, &actor, &tenant, &once).await.map(|()| tenant)
    };
    match once.run(&app.store, create).await? {
        Done::Now(tenant) => Response::created(&TenantRecord::from(tenant)),
        Done::Earlier(id) => Response::ok(&tenant::find(app, &id).await?.map(TenantRecord::from)),
    }
}

/// Read a tenant
#[utoipa::path(get, path = "/api/v1/admin/tenants/{id}", tag = "members", params(("id" = uuid::Uuid, Path)),
    security(("admin" = [])), responses((status = 200, description = "The tenant", body = TenantRecord)))]
async fn read_tenant(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Admin).await?;
    Response::ok(&TenantRecord::from(named_tenant(app, request).await?))
}

/// Rename a tenant, change its plan, isolate it or let it back in
#[utoipa::path(patch, path = "/api/v1/admin/tenants/{id}", tag = "members", params(("id" = uuid::Uuid, Path)),
    request_body = TenantChange, security(("admin" = [])),
    responses((status = 200, description = "The tenant", body = TenantRecord)))]
async fn update_tenant(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let tenant = named_tenant(app, request).await?;
    let mut fields = request.fields()?;
    let names_plan = fields.has("plan");
    check_plan(app, &mut fields);
    let TenantChange { name, is_active, plan } = fields.finish()?;
    let plan = Change::of(names_plan, plan);
    Response::ok(&TenantRecord::from(tenants::update(app, &actor, &tenant.id, name, is_active, plan).await?))
}

fn check_plan(app: &App, fields: &mut Fields) {
    let plan = fields.read::<Option<String>>("plan").flatten();
    fields.passes("plan", &plan, check::optional(check::named_under("plans", &app.config.plans)));
}

async fn named_tenant(app: &App, request: &Request) -> Result<Tenant, Problem> {
    let missing = || Problem::not_found("No tenant has this id.");
    let id = request.param("id").and_then(tenancy::canonical).ok_or_else(missing)?;
    tenant::find(app, &id).await?.ok_or_else(missing)
}
