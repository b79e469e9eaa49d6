//! The administration of categories and policies.

use serde::Serialize;
use tollgate_platform::function::Guard;
use tollgate_platform::http::{Page, Paging};
use tollgate_platform::reputation::catalog;
use tollgate_platform::{App, Reply, Request, Response, token};
use tollgate_rules::reputation::catalog::Catalog;
use tollgate_rules::reputation::category::{Category, CategoryChange, NewCategory};
use tollgate_rules::reputation::policy::{NewPolicy, Policy, PolicyChange};
use tollgate_rules::token::AdminRole;

use super::path_id;

function! {
    ADMIN_CATEGORIES = api("admin-categories", [
        list_categories, create_category, read_category, change_category, delete_category,
    ]).guard(Guard::Exempt);
    ADMIN_POLICIES = api("admin-policies", [list_policies, create_policy, read_policy, change_policy, delete_policy])
        .guard(Guard::Exempt);
}

/// List categories
#[utoipa::path(get, path = "/api/v1/admin/categories", tag = "reputation",
    params(Paging), security(("admin" = [])),
    responses((status = 200, description = "By id", body = Page<Category>)))]
async fn list_categories(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Viewer).await?;
    page(request, catalog::read(app).await?.categories().map(|category| (category.id.into(), category)))
}

/// Create a category
#[utoipa::path(post, path = "/api/v1/admin/categories", tag = "reputation",
    request_body = NewCategory, security(("admin" = [])),
    responses((status = 201, description = "The category", body = Category)))]
async fn create_category(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let edit = |catalog: &mut Catalog| catalog.create_category(request.fields()?);
    Response::created(&catalog::change(app, &actor, "category.create", edit).await?)
}

/// Read a category
#[utoipa::path(get, path = "/api/v1/admin/categories/{id}", tag = "reputation",
    params(("id" = u64, Path)), security(("admin" = [])),
    responses((status = 200, description = "The category", body = Category)))]
async fn read_category(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Viewer).await?;
    Response::ok(catalog::read(app).await?.category(path_id(request)?)?)
}

/// Change a category; a new decay applies to old reports too
#[utoipa::path(patch, path = "/api/v1/admin/categories/{id}", tag = "reputation",
    params(("id" = u64, Path)), request_body = CategoryChange, security(("admin" = [])),
    responses((status = 200, description = "The changed category", body = Category)))]
async fn change_category(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let edit = |catalog: &mut Catalog| catalog.change_category(path_id(request)?, request.fields()?);
    Response::ok(&catalog::change(app, &actor, "category.update", edit).await?)
}

/// Delete a category, whose reports then stop counting
#[utoipa::path(delete, path = "/api/v1/admin/categories/{id}", tag = "reputation",
    params(("id" = u64, Path)), security(("admin" = [])),
    responses((status = 204, description = "Deleted")))]
async fn delete_category(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let edit = |catalog: &mut Catalog| catalog.delete_category(path_id(request)?);
    catalog::change(app, &actor, "category.delete", edit).await?;
    Response::no_content()
}

/// List policies
#[utoipa::path(get, path = "/api/v1/admin/policies", tag = "reputation",
    params(Paging), security(("admin" = [])),
    responses((status = 200, description = "By id", body = Page<Policy>)))]
async fn list_policies(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Viewer).await?;
    page(request, catalog::read(app).await?.policies().map(|policy| (policy.id, policy)))
}

/// Create a policy
#[utoipa::path(post, path = "/api/v1/admin/policies", tag = "reputation",
    request_body = NewPolicy, security(("admin" = [])),
    responses((status = 201, description = "The policy", body = Policy)))]
async fn create_policy(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let edit = |catalog: &mut Catalog| catalog.create_policy(request.fields()?);
    Response::created(&catalog::change(app, &actor, "policy.create", edit).await?)
}

/// Read a policy
#[utoipa::path(get, path = "/api/v1/admin/policies/{id}", tag = "reputation",
    params(("id" = u64, Path)), security(("admin" = [])),
    responses((status = 200, description = "The policy", body = Policy)))]
async fn read_policy(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Viewer).await?;
    Response::ok(catalog::read(app).await?.policy(path_id(request)?)?)
}

/// Change a policy
#[utoipa::path(patch, path = "/api/v1/admin/policies/{id}", tag = "reputation",
    params(("id" = u64, Path)), request_body = PolicyChange, security(("admin" = [])),
    responses((status = 200, description = "The changed policy", body = Policy)))]
async fn change_policy(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let edit = |catalog: &mut Catalog| {
        catalog.change_policy(path_id(request)?, request.fields()?, &app.config.gate.blocklist_policy)
    };
    Response::ok(&catalog::change(app, &actor, "policy.update", edit).await?)
}

/// Delete a policy that neither a consumer nor the gate uses
#[utoipa::path(delete, path = "/api/v1/admin/policies/{id}", tag = "reputation",
    params(("id" = u64, Path)), security(("admin" = [])),
    responses((status = 204, description = "Deleted")))]
async fn delete_policy(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let edit = |catalog: &mut Catalog| catalog.delete_policy(path_id(request)?, &app.config.gate.blocklist_policy);
    catalog::change(app, &actor, "policy.delete", edit).await?;
    Response::no_content()
}

/// A page of records that come in the order of their ids.
fn page<T: Serialize>(request: &Request, records: impl Iterator<Item = (u64, T)>) -> Reply {
    let Paging { limit, after } = request.query_fields().finish()?;
    let records = records.map(|(id, record)| (Some(format!("{id:020}")), record));
    let mut records = records.filter(|(position, _)| *position > after);
    let (mut positions, items): (Vec<_>, Vec<_>) = records.by_ref().take(limit).unzip();
    Response::ok(&Page::new(items, records.next().and(positions.pop().flatten())))
}
