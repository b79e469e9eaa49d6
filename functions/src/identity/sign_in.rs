//! Login, refresh and logout, with the tokens in the body or in cookies.

use http::{StatusCode, header};
use serde::Serialize;
use tollgate_platform::identity::sign_in::{self, Tokens};
use tollgate_platform::{App, Reply, Request, Response, identity};
use tollgate_rules::identity::claims::RefreshClaims;
use tollgate_rules::identity::credentials::{self, ACCESS_COOKIE, CSRF_HEADER, REFRESH_COOKIE};
use tollgate_rules::identity::password::Password;
use tollgate_rules::identity::user::Email;
use tollgate_rules::{Period, Problem, input};
use uuid::Uuid;

function! {
    AUTH_LOGIN = api("auth-login", [login, login_at_short_path]);
    AUTH_REFRESH = api("auth-refresh", [refresh]);
    AUTH_LOGOUT = api("auth-logout", [logout]);
}

input! {
    struct Login {
        email: Email,
        password: Password,
        tenant_id: Uuid,
        /// Puts the tokens into HttpOnly cookies, and not into the body.
        cookies: Option<bool>,
    }
}

input! {
    struct RefreshToken {
        /// Left out when it is in the cookie.
        refresh_token: Option<String>,
    }
}

#[derive(Default, Serialize, utoipa::ToSchema)]
struct SignedIn<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    access_token: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    refresh_token: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    token_type: Option<&'a str>,
    /// In place of the three above, with cookies. It goes in `X-CSRF-Token`.
    #[serde(skip_serializing_if = "Option::is_none")]
    csrf_token: Option<&'a str>,
    /// Seconds until the access token expires.
    expires_in: i64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Carrier {
    Body,
    Cookies,
}

/// Sign in with a password
#[utoipa::path(post, path = "/api/v1/auth/login", tag = "members", request_body = Login,
    responses((status = 200, description = "A pair of tokens", body = SignedIn)))]
async fn login(app: &App, request: &Request) -> Reply {
    request.refuse_forgery(&app.config)?;
    let Login { email, password, tenant_id, cookies } = request.json()?;
    let carrier = if cookies == Some(true) { Carrier::Cookies } else { Carrier::Body };
    // Another site's form could otherwise sign a browser in to the attacker's account. Browsers always send Origin.
    if carrier == Carrier::Cookies && request.headers.contains_key(header::ORIGIN) {
        request.check_origin(&app.config)?;
    }
    deliver(app, &sign_in::login(app, request, &tenant_id.to_string(), &email, password).await?, carrier)
}

/// Sign in with a password, under the same limits as at the longer path
#[utoipa::path(post, path = "/auth/login", tag = "members", request_body = Login,
    responses((status = 200, description = "A pair of tokens", body = SignedIn)))]
async fn login_at_short_path(app: &App, request: &Request) -> Reply {
    login(app, request).await
}

/// Trade a refresh token for a new pair
#[utoipa::path(post, path = "/api/v1/auth/refresh", tag = "members", request_body = Option<RefreshToken>,
    responses((status = 200, description = "A new pair, where the old one was", body = SignedIn)))]
async fn refresh(app: &App, request: &Request) -> Reply {
    request.refuse_forgery(&app.config)?;
    let (token, carrier) = refresh_token(app, request).await?.ok_or_else(|| no_token(request))?;
    deliver(app, &sign_in::refresh(app, request, &token).await?, carrier)
}

/// End a sign-in, given its refresh token or its access token
#[utoipa::path(post, path = "/api/v1/auth/logout", tag = "members", request_body = Option<RefreshToken>,
    security((), ("member" = [])), responses((status = 204, description = "Ended, now or before")))]
async fn logout(app: &App, request: &Request) -> Reply {
    let token = match refresh_token(app, request).await {
        Err(problem) if problem.status() == StatusCode::UNAUTHORIZED && has_cookies(request) => {
            return end_stale_cookies(app, request).await;
        }
        token => token?,
    };
    let (ending, carrier) = match (token, request.bearer()) {
        (Some((token, carrier)), _) => (token.sign_in, carrier),
        (None, Some(bearer)) => (identity::verify_access_token(app, bearer).await?.sign_in, Carrier::Body),
        (None, None) if has_cookies(request) => return end_stale_cookies(app, request).await,
        (None, None) => return Err(no_token(request)),
    };
    sign_in::logout(app, request, &ending).await?;
    if carrier == Carrier::Cookies { without_cookies() } else { Response::no_content() }
}

fn has_cookies(request: &Request) -> bool {
    [ACCESS_COOKIE, REFRESH_COOKIE].iter().any(|name| credentials::cookie(&request.headers, name).is_some())
}

/// For a browser whose refresh cookie is no good. A page cannot remove the cookies itself.
async fn end_stale_cookies(app: &App, request: &Request) -> Reply {
    request.check_origin(&app.config)?;
    let access = credentials::cookie(&request.headers, ACCESS_COOKIE).unwrap_or_default();
    match identity::verify_access_token(app, access).await {
        Ok(live) => {
            identity::check_csrf(app, request, &live.sign_in).await?;
            sign_in::logout(app, request, &live.sign_in).await?;
        }
        Err(problem) if problem.status() == StatusCode::UNAUTHORIZED => {}
        Err(problem) => return Err(problem),
    }
    without_cookies()
}

fn without_cookies() -> Reply {
    with_cookies(Response::no_content()?, ("", Period::ZERO), ("", Period::ZERO))
}

/// The one in the body, or else the one in the cookie.
async fn refresh_token(app: &App, request: &Request) -> Result<Option<(RefreshClaims, Carrier)>, Problem> {
    if !request.body.is_empty()
        && let Some(token) = request.json::<RefreshToken>()?.refresh_token
    {
        return Ok(Some((identity::verify_refresh_token(app, token.trim()).await?, Carrier::Body)));
    }
    let Some(cookie) = credentials::cookie(&request.headers, REFRESH_COOKIE) else { return Ok(None) };
    let token = identity::verify_refresh_token(app, cookie).await?;
    identity::check_csrf(app, request, &token.sign_in).await?;
    Ok(Some((token, Carrier::Cookies)))
}

/// A body without the field is a mistake, unless it comes from a page whose cookie has expired.
fn no_token(request: &Request) -> Problem {
    match request.body.is_empty() || request.headers.contains_key(CSRF_HEADER) {
        true => Problem::unauthorized(),
        false => Problem::invalid("refresh_token", "is required, unless it is in the cookie"),
    }
}

fn deliver(app: &App, tokens: &Tokens, carrier: Carrier) -> Reply {
    let auth = &app.config.auth;
    let mut body = SignedIn { expires_in: auth.access_lifetime.seconds(), ..Default::default() };
    if carrier == Carrier::Body {
        body.access_token = Some(&tokens.access);
        body.refresh_token = Some(&tokens.refresh);
        body.token_type = Some("Bearer");
        return Response::ok(&body);
    }
    body.csrf_token = Some(&tokens.csrf);
    with_cookies(Response::ok(&body)?, (&tokens.access, auth.access_lifetime), (&tokens.refresh, auth.refresh_lifetime))
}

fn with_cookies(mut response: Response, access: (&str, Period), refresh: (&str, Period)) -> Reply {
    for (name, (value, lifetime)) in [(ACCESS_COOKIE, access), (REFRESH_COOKIE, refresh)] {
        response.headers.append(header::SET_COOKIE, credentials::set_cookie(name, value, lifetime)?);
    }
    Ok(response)
}
