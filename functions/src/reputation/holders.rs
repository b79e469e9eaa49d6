//! The administration of reporters and consumers.

use tollgate_platform::function::Guard;
use tollgate_platform::http::{Page, Paging};
use tollgate_platform::reputation::holders;
use tollgate_platform::{App, Reply, Request, Response, token};
use tollgate_rules::Problem;
use tollgate_rules::input::Fields;
use tollgate_rules::reputation::holder::{
    Consumer, ConsumerChange, Holder, NewConsumer, NewReporter, Reporter, ReporterChange,
};
use tollgate_rules::token::AdminRole;

use super::path_id;

function! {
    ADMIN_REPORTERS = api("admin-reporters", [
        list_reporters, create_reporter, read_reporter, change_reporter, delete_reporter,
    ]).guard(Guard::Exempt);
    ADMIN_CONSUMERS = api("admin-consumers", [
        list_consumers, create_consumer, read_consumer, change_consumer, delete_consumer,
    ]).guard(Guard::Exempt);
}

/// List reporters, inactive ones too
#[utoipa::path(get, path = "/api/v1/admin/reporters", tag = "reputation",
    params(Paging), security(("admin" = [])),
    responses((status = 200, description = "By id", body = Page<Reporter>)))]
async fn list_reporters(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Admin).await?;
    Response::ok(&holders::list::<Reporter>(app, request.query_fields().finish()?).await?)
}

/// Create a reporter
#[utoipa::path(post, path = "/api/v1/admin/reporters", tag = "reputation",
    request_body = NewReporter, security(("admin" = [])),
    responses((status = 201, description = "The reporter", body = Reporter)))]
async fn create_reporter(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    Response::created(&holders::create::<Reporter>(app, &actor, request.fields()?).await?)
}

/// Read a reporter
#[utoipa::path(get, path = "/api/v1/admin/reporters/{id}", tag = "reputation",
    params(("id" = u64, Path)), security(("admin" = [])),
    responses((status = 200, description = "The reporter", body = Reporter)))]
async fn read_reporter(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Admin).await?;
    Response::ok(&holders::read::<Reporter>(app, path_id(request)?).await?.record)
}

/// Change a reporter
#[utoipa::path(patch, path = "/api/v1/admin/reporters/{id}", tag = "reputation",
    params(("id" = u64, Path)), request_body = ReporterChange, security(("admin" = [])),
    responses((status = 200, description = "The changed reporter", body = Reporter)))]
async fn change_reporter(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let edit = |reporter: Reporter| reporter.changed(request.fields()?);
    Response::ok(&holders::change(app, &actor, path_id(request)?, "update", edit).await?)
}

/// Deactivate a reporter, or remove one that has no reports
#[utoipa::path(delete, path = "/api/v1/admin/reporters/{id}", tag = "reputation",
    params(("id" = u64, Path), ("hard" = Option<bool>, Query, description = "Remove it")), security(("admin" = [])),
    responses((status = 204, description = "Its tokens fail from the next request on")))]
async fn delete_reporter(app: &App, request: &Request) -> Reply {
    delete::<Reporter>(app, request).await
}

/// List consumers, inactive ones too
#[utoipa::path(get, path = "/api/v1/admin/consumers", tag = "reputation",
    params(Paging), security(("admin" = [])),
    responses((status = 200, description = "By id", body = Page<Consumer>)))]
async fn list_consumers(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Admin).await?;
    Response::ok(&holders::list::<Consumer>(app, request.query_fields().finish()?).await?)
}

/// Create a consumer
#[utoipa::path(post, path = "/api/v1/admin/consumers", tag = "reputation",
    request_body = NewConsumer, security(("admin" = [])),
    responses((status = 201, description = "The consumer", body = Consumer)))]
async fn create_consumer(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    Response::created(&holders::create::<Consumer>(app, &actor, consumer_fields(app, request).await?).await?)
}

/// Read a consumer
#[utoipa::path(get, path = "/api/v1/admin/consumers/{id}", tag = "reputation",
    params(("id" = u64, Path)), security(("admin" = [])),
    responses((status = 200, description = "The consumer", body = Consumer)))]
async fn read_consumer(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Admin).await?;
    Response::ok(&holders::read::<Consumer>(app, path_id(request)?).await?.record)
}

/// Change a consumer
#[utoipa::path(patch, path = "/api/v1/admin/consumers/{id}", tag = "reputation",
    params(("id" = u64, Path)), request_body = ConsumerChange, security(("admin" = [])),
    responses((status = 200, description = "The changed consumer", body = Consumer)))]
async fn change_consumer(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let fields = consumer_fields(app, request).await;
    let edit = |consumer: Consumer| consumer.changed(fields.clone()?);
    Response::ok(&holders::change(app, &actor, path_id(request)?, "update", edit).await?)
}

/// Deactivate a consumer, or remove it
#[utoipa::path(delete, path = "/api/v1/admin/consumers/{id}", tag = "reputation",
    params(("id" = u64, Path), ("hard" = Option<bool>, Query, description = "Remove it")), security(("admin" = [])),
    responses((status = 204, description = "Its tokens fail from the next request on")))]
async fn delete_consumer(app: &App, request: &Request) -> Reply {
    delete::<Consumer>(app, request).await
}

async fn consumer_fields(app: &App, request: &Request) -> Result<Fields, Problem> {
    let mut fields = request.fields()?;
    holders::check_policy(app, &mut fields).await?;
    Ok(fields)
}

async fn delete<H: Holder>(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let (id, mut query) = (path_id(request)?, request.query_fields());
    let hard = query.read::<Option<String>>("hard");
    match query.conclude(hard)?.map(|text| text.to_lowercase()).as_deref() {
        Some("true" | "1") => holders::remove::<H>(app, &actor, id).await?,
        Some("false" | "0") | None => {
            holders::change(app, &actor, id, "deactivate", |holder: H| Ok(holder.deactivated())).await?;
        }
        Some(_) => return Err(Problem::invalid("hard", "must be true or false")),
    }
    Response::no_content()
}
