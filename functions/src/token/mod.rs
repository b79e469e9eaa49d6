//! The administration of API tokens.

mod expiry;
mod view;

use tollgate_platform::function::Guard;
use tollgate_platform::http::{Page, Paging};
use tollgate_platform::token::{self, TokenList};
use tollgate_platform::{App, Reply, Request, Response};
use tollgate_rules::input::check;
use tollgate_rules::token::{AdminRole, Kind, MOST_CREDITS, NewToken, Order, Token};
use tollgate_rules::{Problem, input};

pub use self::expiry::KEY_EXPIRY;
pub use self::view::{CreatedToken, TokenRecord};

function! {
    ADMIN_TOKENS = api("admin-tokens", [list_tokens, create_token, read_token, top_up_token, revoke_token])
        .guard(Guard::Exempt);
}

/// List tokens, revoked ones too, but no service keys
#[utoipa::path(get, path = "/api/v1/admin/tokens", tag = "tokens", params(Paging), security(("admin" = [])),
    responses((status = 200, description = "By id", body = Page<TokenRecord>)))]
async fn list_tokens(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Admin).await?;
    let Page { items, next_cursor } =
        token::list(&app.store, TokenList::Ordinary, request.query_fields().finish()?).await?;
    Response::ok(&Page { items: TokenRecord::with_balances(&app.store, items).await?, next_cursor })
}

/// Create a reporter, consumer, admin or client token
#[utoipa::path(post, path = "/api/v1/admin/tokens", tag = "tokens", request_body = NewToken, security(("admin" = [])),
    responses((status = 201, description = "The token, with its text", body = CreatedToken)))]
async fn create_token(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let mut fields = request.fields()?;
    if fields.read("kind") == Some(Kind::Service) {
        fields.reject("kind", "cannot be service, which only the command `tollgate token create` makes");
    }
    let order = Order::read(fields, Some(&app.config), app.now())?;
    let credits = order.credits;
    let (token, plain) = token::create(&app.store, &actor, order, app.now()).await?;
    Response::created(&CreatedToken::new(token, credits, &plain))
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

input! {
    struct TokenTopUp {
        add_credits: u64 => check::within(1..=MOST_CREDITS),
    }
}

/// Add credits to a client token
#[utoipa::path(patch, path = "/api/v1/admin/tokens/{id}", tag = "tokens", params(("id" = u64, Path)),
    request_body = TokenTopUp, security(("admin" = [])),
    responses((status = 200, description = "The token, with its new balance", body = TokenRecord)))]
async fn top_up_token(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let token = named_token(app, request).await?;
    let TokenTopUp { add_credits } = request.json()?;
    // Read first, so that no failure can follow the top-up and invite a second one.
    let before = balance(app, &token).await?;
    token::add_credits(app, &actor, &token, add_credits).await?;
    Response::ok(&TokenRecord::new(token, before.map(|before| before + add_credits)))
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
