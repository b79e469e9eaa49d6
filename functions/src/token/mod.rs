//! The administration of API tokens.

mod expiry;
mod view;

use tollgate_platform::function::Guard;
use tollgate_platform::http::{Page, Paging};
use tollgate_platform::idempotency::{Done, Once};
use tollgate_platform::{App, Reply, Request, Response, token};
use tollgate_rules::identity::tenancy;
use tollgate_rules::token::{AdminRole, Kind, NewTerms, NewToken, Order, Token, TokenChange};
use tollgate_rules::{Period, Problem, input};

pub use self::expiry::KEY_EXPIRY;
pub use self::view::{CreatedToken, TokenRecord};

function! {
    ADMIN_TOKENS = api("admin-tokens", [list_tokens, create_token, read_token, change_token, rotate_token, revoke_token])
        .guard(Guard::Exempt);
}

/// List tokens, revoked ones too, but no service keys
#[utoipa::path(get, path = "/api/v1/admin/tokens", tag = "tokens", params(Paging, ("name" = Option<String>, Query), ("tenant_id" = Option<String>, Query)), security(("admin" = [])),
    responses((status = 200, description = "By id", body = Page<TokenRecord>)))]
async fn list_tokens(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Admin).await?;
    let mut fields = request.query_fields();
    let [name, tenant_id] = ["name", "tenant_id"].map(|field| fields.read::<Option<String>>(field).flatten());
    let tenant_id = tenant_id.map(|id| tenancy::canonical(&id).unwrap_or(id));
    let Page { items, next_cursor } =
        token::list(&app.store, name.as_deref(), tenant_id.as_deref(), fields.finish()?).await?;
    Response::ok(&Page { items: TokenRecord::with_balances(&app.store, items).await?, next_cursor })
}

/// Create a reporter, consumer, admin or client token
#[utoipa::path(post, path = "/api/v1/admin/tokens", tag = "tokens", request_body = NewToken, security(("admin" = [])),
    params(("Idempotency-Key" = Option<String>, Header, description = "A repeat with the same key and body creates nothing")),
    responses((status = 201, description = "The token, with its text", body = CreatedToken),
        (status = 200, description = "A repeat, which does not show the text again", body = TokenRecord)))]
async fn create_token(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let mut fields = request.fields()?;
    if fields.read("kind") == Some(Kind::Service) {
        fields.reject("kind", "cannot be service, which only the command `tollgate token create` makes");
    }
    let once = Once::of_request("token", request, &fields)?;
    let create = async {
        let order = Order::read(fields, Some(&app.config), app.now())?;
        Ok((order.credits, token::create(&app.store, &actor, order, &once, app.now()).await?))
    };
    match once.run(&app.store, create).await? {
        Done::Now((credits, (token, plain))) => Response::created(&CreatedToken::new(token, credits, &plain)),
        Done::Earlier(id) => Response::ok(&TokenRecord::with_id(&app.store, &id).await?),
    }
}

/// Read a token
///
/// With `self` in place of the id, an admin token of any role reads its own record.
#[utoipa::path(get, path = "/api/v1/admin/tokens/{id}", tag = "tokens", params(("id" = u64, Path)),
    security(("admin" = [])), responses((status = 200, description = "The token", body = TokenRecord)))]
async fn read_token(app: &App, request: &Request) -> Reply {
    if request.param("id") == Some("self") {
        return Response::ok(&TokenRecord::new(token::authenticate(app, Kind::Admin, request.bearer()).await?, None));
    }
    token::admin(app, request, AdminRole::Admin).await?;
    let token = named_token(app, request).await?;
    let credits = balance(app, &token).await?;
    Response::ok(&TokenRecord::new(token, credits))
}

/// Change a token's terms, or add credits to it
///
/// What it has spent is kept. The terms go to all tokens of its rotation, but for `expires_at`.
#[utoipa::path(patch, path = "/api/v1/admin/tokens/{id}", tag = "tokens", params(("id" = u64, Path)),
    request_body = TokenChange, security(("admin" = [])),
    responses((status = 200, description = "The token as it is now", body = TokenRecord)))]
async fn change_token(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let token = named_token(app, request).await?;
    let (terms, add_credits) = NewTerms::read(request.fields()?, &token, &app.config, app.now())?;
    if let Some(amount) = add_credits {
        let credits = token::add_credits(app, &actor, &token, amount).await?;
        return Response::ok(&TokenRecord::new(token, Some(credits)));
    }
    let credits = balance(app, &token).await?;
    Response::ok(&TokenRecord::new(token::change(&app.store, &actor, &token, &terms, app.now()).await?, credits))
}

input! {
    struct Rotation {
        /// How long the old token goes on working, such as "15m". The default is "24h".
        #[schema(value_type = Option<String>, example = "24h")]
        overlap: Option<Period>,
    }
}

/// Issue a successor with the same terms, credits and budgets, and end the token after an overlap
#[utoipa::path(post, path = "/api/v1/admin/tokens/{id}/rotate", tag = "tokens", params(("id" = u64, Path)),
    request_body = Option<Rotation>, security(("admin" = [])),
    responses((status = 201, description = "The successor, with its text", body = CreatedToken)))]
async fn rotate_token(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let token = named_token(app, request).await?;
    let overlap = if request.body.trim_ascii().is_empty() { None } else { request.json::<Rotation>()?.overlap };
    // Read first, so that no failure can come between the rotation and showing the new token.
    let credits = balance(app, &token).await?;
    let (_, successor, plain) =
        token::rotate(&app.store, &actor, &token, overlap.unwrap_or(Period::DAY), app.now()).await?;
    Response::created(&CreatedToken::new(successor, credits, &plain))
}

/// Revoke a token and its successors, from the next request on
#[utoipa::path(delete, path = "/api/v1/admin/tokens/{id}", tag = "tokens",
    params(("id" = u64, Path), ("only" = Option<bool>, Query, description = "Leaves its successors working")),
    security(("admin" = [])), responses((status = 204, description = "Revoked, now or before")))]
async fn revoke_token(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let (token, mut query) = (named_token(app, request).await?, request.query_fields());
    match query.read::<Option<String>>("only").flatten().as_deref() {
        None | Some("false") => drop(token::revoke_with_successors(&app.store, &actor, token, app.now()).await?),
        Some("true") => drop(token::revoke(&app.store, &actor, &token, app.now()).await?),
        Some(_) => return Err(Problem::invalid("only", "must be true or false")),
    }
    Response::no_content()
}

async fn named_token(app: &App, request: &Request) -> Result<Token, Problem> {
    let missing = || Problem::not_found("No token has this id.");
    let id = request.param("id").and_then(|id| id.parse().ok()).ok_or_else(missing)?;
    let token = token::find(&app.store, id).await?.ok_or_else(missing)?;
    match token.access.kind() {
        Kind::Service if request.changes_state() => {
            Err(Problem::forbidden("Only the command line manages service keys."))
        }
        Kind::Service => Err(missing()),
        _ => Ok(token),
    }
}

async fn balance(app: &App, token: &Token) -> Result<Option<u64>, Problem> {
    Ok(token::balances(&app.store, std::slice::from_ref(token)).await?.remove(&token.id))
}
