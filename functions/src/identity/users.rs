//! The administration of users.

use std::collections::BTreeSet;
use tollgate_platform::idempotency::{Done, Once};

use serde::Serialize;
use tollgate_platform::function::Guard;
use tollgate_platform::http::{Page, Paging};
use tollgate_platform::identity::{self, users};
use tollgate_platform::{App, Reply, Request, Response, random, tenant, token};
use tollgate_rules::identity::password::Password;
use tollgate_rules::identity::user::{Change, Email, MOST_ASSIGNED_TENANTS, User};
use tollgate_rules::input::{Fields, check};
use tollgate_rules::role::check_roles;
use tollgate_rules::time::Rfc3339;
use tollgate_rules::token::AdminRole;
use tollgate_rules::{Problem, input};
use uuid::Uuid;

function! {
    ADMIN_USERS = api("admin-users", [list_users, create_user, read_user, update_user]).guard(Guard::Exempt);
}

#[derive(Serialize, utoipa::ToSchema)]
struct UserRecord {
    #[schema(format = Uuid)]
    id: String,
    #[schema(format = Uuid)]
    tenant_id: String,
    email: Email,
    roles: Vec<String>,
    assigned_tenants: Vec<String>,
    is_active: bool,
    created_at: Rfc3339,
}

impl From<User> for UserRecord {
    fn from(User { id, tenant_id, email, roles, assigned_tenants, is_active, created_at, .. }: User) -> Self {
        Self { id, tenant_id, email, roles, assigned_tenants, is_active, created_at: Rfc3339(created_at) }
    }
}

input! {
    struct NewUser {
        tenant_id: Uuid,
        email: Email,
        password: Password => Password::check_length,
        roles: Vec<String> => check_roles(0),
        /// Tenants that the user may act in besides their own.
        assigned_tenants: Option<Vec<Uuid>>,
        is_active: Option<bool>,
    }
}

input! {
    struct UserChange {
        is_active: Option<bool>,
        password: Option<Password> => check::optional(Password::check_length),
        roles: Option<Vec<String>> => check::optional(check_roles(0)),
        assigned_tenants: Option<Vec<Uuid>>,
    }
}

/// List users
#[utoipa::path(get, path = "/api/v1/admin/users", tag = "members", security(("admin" = [])),
    params(Paging, ("tenant_id" = Option<Uuid>, Query, description = "Only this tenant's")),
    responses((status = 200, description = "By id", body = Page<UserRecord>)))]
async fn list_users(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Admin).await?;
    let mut fields = request.query_fields();
    let tenant_id = fields.read::<Option<Uuid>>("tenant_id").flatten().map(String::from);
    let Page { items, next_cursor } = users::list(app, tenant_id.as_deref(), fields.finish()?).await?;
    Response::ok(&Page { items: items.into_iter().map(UserRecord::from).collect(), next_cursor })
}

/// Create a user
#[utoipa::path(post, path = "/api/v1/admin/users", tag = "members", request_body = NewUser, security(("admin" = [])),
    params(("Idempotency-Key" = Option<String>, Header, description = "A repeat with the same key and body creates nothing")),
    responses((status = 201, description = "The user", body = UserRecord), (status = 200, description = "A repeat", body = UserRecord)))]
async fn create_user(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let fields = request.fields()?;
    let once = Once::of_request("user", request, &fields)?;
    let create = async {
        let user = new_user(app, fields).await?;
        users::create(app, &actor, &user, &once).await.map(|()| user)
    };
    match once.run(&app.store, create).await? {
        Done::Now(user) => Response::created(&UserRecord::from(user)),
        Done::Earlier(id) => {
            Response::ok(&users::find(app, id.parse().map_err(Problem::internal)?).await?.map(UserRecord::from))
        }
    }
}

async fn new_user(app: &App, mut fields: Fields) -> Result<User, Problem> {
    if let Some(tenant_id) = fields.read::<Uuid>("tenant_id")
        && !tenant::exists(app, &tenant_id.to_string()).await?
    {
        fields.reject("tenant_id", "names no tenant");
    }
    check_assigned_tenants(app, &mut fields).await?;
    let new: NewUser = fields.finish()?;
    Ok(User {
        id: random::uuid(),
        tenant_id: new.tenant_id.into(),
        email: new.email,
        password_hash: identity::hash_password(new.password).await?,
        roles: new.roles,
        assigned_tenants: new.assigned_tenants.map(distinct).unwrap_or_default(),
        is_active: new.is_active.unwrap_or(true),
        created_at: app.now(),
        version: 0,
        signed_out_version: 0,
    })
}

/// Read a user
#[utoipa::path(get, path = "/api/v1/admin/users/{id}", tag = "members", params(("id" = Uuid, Path)),
    security(("admin" = [])), responses((status = 200, description = "The user", body = UserRecord)))]
async fn read_user(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Admin).await?;
    Response::ok(&UserRecord::from(named_user(app, request).await?))
}

/// Change a user, which ends their access tokens within 30 seconds
#[utoipa::path(patch, path = "/api/v1/admin/users/{id}", tag = "members", params(("id" = Uuid, Path)),
    request_body = UserChange, security(("admin" = [])),
    responses((status = 200, description = "The user", body = UserRecord)))]
async fn update_user(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let (user, mut fields) = (named_user(app, request).await?, request.fields()?);
    let new_email = fields.read::<Option<Email>>("email").flatten().is_some_and(|email| email != user.email);
    let new_tenant =
        fields.read::<Option<Uuid>>("tenant_id").flatten().is_some_and(|id| id.to_string() != user.tenant_id);
    for (name, _) in [("email", new_email), ("tenant_id", new_tenant)].into_iter().filter(|(_, differs)| *differs) {
        fields.reject(name, "cannot be changed; create another user");
    }
    check_assigned_tenants(app, &mut fields).await?;
    let UserChange { is_active, password, roles, assigned_tenants } = fields.finish()?;
    let password_hash = match password {
        Some(password) => Some(identity::hash_password(password).await?),
        None => None,
    };
    let change = Change { is_active, roles, assigned_tenants: assigned_tenants.map(distinct), password_hash };
    Response::ok(&UserRecord::from(users::update(app, &actor, &user, &change).await?))
}

async fn named_user(app: &App, request: &Request) -> Result<User, Problem> {
    let missing = || Problem::not_found("No user has this id.");
    users::find(app, request.param("id").and_then(|id| id.parse().ok()).ok_or_else(missing)?).await?.ok_or_else(missing)
}

async fn check_assigned_tenants(app: &App, fields: &mut Fields) -> Result<(), Problem> {
    const NAME: &str = "assigned_tenants";
    let ids = fields.read::<Option<Vec<Uuid>>>(NAME).flatten().map(distinct).unwrap_or_default();
    if fields.passes(NAME, &ids, check::list(0..=MOST_ASSIGNED_TENANTS, |_| Ok(())))
        && let Some(unknown) = tenant::first_unknown(app, &ids).await?
    {
        fields.reject(NAME, format!("has {unknown}, which names no tenant"));
    }
    Ok(())
}

fn distinct(ids: Vec<Uuid>) -> Vec<String> {
    let mut seen = BTreeSet::new();
    ids.into_iter().filter(|id| seen.insert(*id)).map(String::from).collect()
}
