//! From a request's credential to a member.

use http::StatusCode;
use serde_json::json;
use tollgate_rules::Problem;
use tollgate_rules::identity::claims::SignIn;
use tollgate_rules::identity::credentials::{self, ACCESS_COOKIE, API_KEY_HEADER, CSRF_HEADER};
use tollgate_rules::identity::tenancy::InBody;
use tollgate_rules::identity::{Identity, Member, Roles, jwt, tenancy};
use tollgate_rules::plan::Subscription;
use tollgate_rules::token::{Kind, PlainToken};

use super::{issuers, revocations, signing};
use crate::http::request::KnownCaller;
use crate::keys::{self, KeyName};
use crate::{App, Request, log, tenant, token};

/// Checks the credential (401), then the tenant that the request names, the plan and the role (403).
pub async fn authenticate(app: &App, request: &Request, roles: Roles<'_>) -> Result<Member, Problem> {
    let identity = identify(app, request).await?;
    accept(app, request, identity, roles, Ok(tenancy::in_body(&request.body))).await
}

/// Like [`authenticate`], where the body is the upstream's.
pub async fn authenticate_for_route(
    app: &App,
    request: &Request,
    roles: Roles<'_>,
    in_body: &InBody,
) -> Result<Member, Problem> {
    let identity = identify(app, request).await?;
    accept(app, request, identity, roles, in_body.read(&request.headers, &request.query, &request.body)).await
}

/// Like [`authenticate`], for a credential of any kind that a model's SDK has sent as its key.
pub async fn authenticate_key(app: &App, request: &Request, key: &str) -> Result<Member, Problem> {
    let identity = match PlainToken::parse(key).map(|plain| plain.kind()) {
        Some(Kind::Service) => Identity::of_token(&token::authenticate(app, Kind::Service, Some(key)).await?),
        _ => bearer_of(app, key).await?,
    };
    accept(app, request, identity, Roles::Any, Ok(Vec::new())).await
}

async fn accept(
    app: &App,
    request: &Request,
    identity: Identity,
    roles: Roles<'_>,
    in_body: Result<Vec<tenancy::Naming>, Problem>,
) -> Result<Member, Problem> {
    let revoked = revocations::in_force(app).await?;
    if identity.own_tenant.as_ref().is_some_and(|tenant| revoked.isolates(tenant)) {
        return Err(Problem::unauthorized().because("the caller's tenant is isolated"));
    }
    request.note_caller(KnownCaller::new(&identity.id, identity.own_tenant.as_deref(), identity.token_id));
    let mut named = tenancy::named(&request.params, &request.query, &request.headers);
    named.extend(in_body?);
    let tenant_id = tenancy::acting_tenant(&app.config.auth, &identity, named)?;
    if revoked.isolates(&tenant_id) || (identity.own_tenant.is_none() && !tenant::exists(app, &tenant_id).await?) {
        return Err(Problem::forbidden("The tenant is isolated, or does not exist."));
    }
    request.note_caller(KnownCaller::new(&identity.id, Some(&tenant_id), identity.token_id));
    let may_have_plan = !app.config.plans.is_empty() || revoked.tenants_have_plans;
    let tenants_plan = if may_have_plan { tenant::plan(app, &tenant_id).await? } else { None };
    let plan =
        Subscription::of(&app.config.plans, identity.plan.as_deref(), tenants_plan.as_deref()).inspect_err(|gone| {
            log::warn("plan.missing", json!({ "caller_id": identity.id, "cause": gone.cause() })).write()
        })?;
    let member = identity.acting_in(&app.config.auth, tenant_id, plan);
    member.require(roles).map(|()| member)
}

/// The first that is present decides: a bearer token, a service key, the cookie. A bad one never falls back on another.
async fn identify(app: &App, request: &Request) -> Result<Identity, Problem> {
    if let Some(bearer) = request.bearer() {
        return bearer_of(app, bearer).await;
    }
    // A key of another form is the upstream's own.
    if let Some(key) = request.header(API_KEY_HEADER).filter(|key| PlainToken::parse(key).is_some()) {
        return Ok(Identity::of_token(&token::authenticate(app, Kind::Service, Some(key)).await?));
    }
    let cookie = credentials::cookie(&request.headers, ACCESS_COOKIE).ok_or_else(Problem::unauthorized)?;
    let (sign_in, identity) = signed_in(app, cookie).await?;
    check_csrf(app, request, &sign_in).await?;
    Ok(identity)
}

async fn bearer_of(app: &App, bearer: &str) -> Result<Identity, Problem> {
    match jwt::claimed_issuer(bearer) {
        None => Ok(Identity::of_token(&token::authenticate(app, Kind::Client, Some(bearer)).await?)),
        Some(issuer) if issuer != app.config.gate.issuer => issuers::verify(app, &issuer, bearer).await,
        Some(_) => Ok(signed_in(app, bearer).await?.1),
    }
}

async fn signed_in(app: &App, access_token: &str) -> Result<(SignIn, Identity), Problem> {
    let claims = signing::verify_access_token(app, access_token).await?;
    match revocations::in_force(app).await?.ends(&claims.sign_in) {
        true => Err(Problem::unauthorized().because("the sign-in has ended, or the user has changed")),
        false => Ok((claims.sign_in.clone(), claims.into_identity())),
    }
}

/// What a request that rides on a cookie needs, if it changes state: an allowed origin and the sign-in's CSRF token.
pub async fn check_csrf(app: &App, request: &Request, sign_in: &SignIn) -> Result<(), Problem> {
    if !request.changes_state() {
        return Ok(());
    }
    request.note_caller(KnownCaller::new(&sign_in.user_id, Some(&sign_in.tenant_id), None));
    request.check_origin(&app.config)?;
    let detail = "A request that changes state on a cookie needs the sign-in's csrf_token in X-CSRF-Token.";
    let refusal = || Problem::new(StatusCode::FORBIDDEN, "csrf_failed", detail);
    let presented = request.header(CSRF_HEADER).ok_or_else(refusal)?;
    let fits = |key: &_| credentials::is_csrf_token(key, &sign_in.family, presented).then_some(());
    keys::verify(app, KeyName::Member, fits).await?.ok_or_else(refusal)
}

/// For the routes on which a member reads about themselves, with a key in any SDK's header or as a signed-in user.
pub async fn authenticate_holder(app: &App, request: &Request) -> Result<Member, Problem> {
    match request.api_key(&app.config) {
        Some(key) => authenticate_key(app, request, key).await,
        None => authenticate(app, request, Roles::Any).await,
    }
}
