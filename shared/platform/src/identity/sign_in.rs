//! Signing in, refreshing and signing out.
//!
//! Each refresh token is marked when it is first used. Two tabs that use one together each get a successor of their
//! own, so neither looks like a thief when it next refreshes.

use futures_util::future::try_join;
use serde_json::json;
use tollgate_rules::caller::Caller;
use tollgate_rules::identity::claims::{RefreshClaims, SignIn};
use tollgate_rules::identity::password::Password;
use tollgate_rules::identity::user::{Email, User};
use tollgate_rules::{Period, Problem, Timestamp};

pub use super::signing::Tokens;
use super::{keys, passwords, revocations, signing, users};
use crate::audit::{self, Actor};
use crate::keys::KeyName;
use crate::store::{Refused, Write};
use crate::{App, Request, admission, random, tenant};

const LIMITS: [&str; 3] = ["login_address", "login_attempts", "login_account"];
const REUSE_GRACE: Period = Period::from_seconds(10);

/// An unknown user takes the same store calls and the same hashing as a wrong password.
pub async fn login(
    app: &App,
    request: &Request,
    tenant_id: &str,
    email: &Email,
    password: Password,
) -> Result<Tokens, Problem> {
    let account = format!("{tenant_id}/{}", email.canonical());
    admission::pass(
        app,
        request,
        &LIMITS,
        &Caller::SigningIn { tenant: tenant_id.to_owned(), account: account.clone() },
    )
    .await?;
    // What was typed may be a password, so a failure's record holds it only if it is a user's address.
    let pseudonym = crate::keys::current(app, KeyName::Pseudonym).await?.pseudonym(&account);

    let (tenant, user) = try_join(tenant::find(app, tenant_id), users::by_email(app, tenant_id, email)).await?;
    let is_right = passwords::matches(password, user.as_ref().map(|user| user.password_hash.clone())).await?;
    let actor = Actor::calling(user.as_ref().map_or("anonymous", |user| &user.id), request);
    let known_email = user.as_ref().map(|user| user.email.clone());
    let outcome = match user {
        None => Err("unknown_user"),
        Some(_) if !is_right => Err("wrong_password"),
        Some(User { is_active: false, .. }) => Err("user_disabled"),
        Some(_) if !tenant.is_some_and(|tenant| tenant.is_active) => Err("tenant_isolated"),
        Some(user) => Ok(user),
    };
    let (action, payload, reply) = match outcome {
        Ok(user) => {
            let family = random::uuid();
            let tokens = signing::issue(app, &user, &family).await?;
            ("auth.login", json!({ "email": user.email, "sign_in": family }), Ok(tokens))
        }
        Err(reason) => (
            "auth.login_failed",
            json!({ "reason": reason, "account": pseudonym, "email": known_email }),
            Err(Problem::unauthorized()),
        ),
    };
    audit::append(&app.store, actor.record(action, Some(tenant_id), payload, app.now())).await?;
    reply
}

enum Unusable {
    Ended,
    Reused,
}

/// Spends a refresh token. If it was spent more than a moment ago, someone has a copy, and the sign-in ends.
pub async fn refresh(app: &App, request: &Request, token: &RefreshClaims) -> Result<Tokens, Problem> {
    let (sign_in, now) = (&token.sign_in, app.now());
    let SignIn { tenant_id, user_id, .. } = sign_in;
    admission::pass(app, request, &["token_refresh"], &Caller::Refreshing(sign_in.clone())).await?;
    let (tenant, user) = try_join(tenant::find(app, tenant_id), users::in_tenant(app, tenant_id, user_id)).await?;
    let user = user.filter(|user| user.may_refresh(sign_in.version) && tenant.is_some_and(|tenant| tenant.is_active));
    // Signed first, so that a missing key does not cost the caller their token.
    let tokens = signing::issue(app, &user.ok_or_else(Problem::unauthorized)?, &sign_in.family).await?;

    let is_alive = Write::check(keys::family_end(sign_in), "attribute_not_exists(pk)");
    let spend =
        Write::update(keys::spent_refresh_token(sign_in, &token.jti), "SET used_at = if_not_exists(used_at, :now)")
            .when("attribute_not_exists(used_at) OR used_at >= :grace_start")
            .value(":now", now)
            .value(":grace_start", now - REUSE_GRACE)
            .tidy_after(last_expiry(app));
    let writes = is_alive.or(Unusable::Ended).and(spend.or(Unusable::Reused));
    match app.store.transact(writes.and(record(app, request, sign_in, "auth.refresh"))).await? {
        Ok(()) => return Ok(tokens),
        Err(Refused { reason: Unusable::Ended, .. }) => {}
        Err(Refused { reason: Unusable::Reused, .. }) => end(app, request, sign_in, "auth.refresh_reused").await?,
    }
    Err(Problem::unauthorized())
}

pub async fn logout(app: &App, request: &Request, sign_in: &SignIn) -> Result<(), Problem> {
    end(app, request, sign_in, "auth.logout").await
}

/// Ends the family's refresh tokens at once, and its access tokens as instances learn of it. A second end does nothing.
async fn end(app: &App, request: &Request, sign_in: &SignIn, action: &str) -> Result<(), Problem> {
    let end = Write::create(keys::family_end(sign_in), &json!({ "ended_at": app.now() })).tidy_after(last_expiry(app));
    let writes = end.or(()).and(revocations::of_family(app, sign_in)).and(record(app, request, sign_in, action));
    app.store.transact(writes).await.map(drop)
}

/// By then, every refresh token that exists now has expired.
fn last_expiry(app: &App) -> Timestamp {
    app.now() + app.config.auth.refresh_lifetime + revocations::MARGIN
}

fn record(app: &App, request: &Request, sign_in: &SignIn, action: &str) -> Write {
    let payload = json!({ "sign_in": sign_in.family });
    Actor::calling(&sign_in.user_id, request).record(action, Some(&sign_in.tenant_id), payload, app.now())
}
