//! Receipts and refunds, for the owner.

use http::{HeaderValue, header};
use tollgate_platform::function::Guard;
use tollgate_platform::http::{NEXT_CURSOR, Page, Paging};
use tollgate_platform::store::Store;
use tollgate_platform::{App, Reply, Request, Response, budget, names, receipt, token};
use tollgate_rules::input::Input;
use tollgate_rules::receipt::{CallFilter, Filter, OwnersReceipt, Receipt};
use tollgate_rules::token::AdminRole;
use tollgate_rules::usage::Names;
use tollgate_rules::{Problem, input, spreadsheet};

use crate::usage::report::wants_csv;

function! {
    ADMIN_CALLS = api("admin-calls", [list_calls, read_call, refund_call]).guard(Guard::Exempt);
}

/// With the longest names, so many still fit what Lambda can return.
const EXPORTED_AT_ONCE: usize = 1000;

/// Search the receipts, or export them as CSV
#[utoipa::path(get, path = "/api/v1/admin/calls", tag = "calls", security(("admin" = [])),
    params(CallFilter, Paging, ("format" = Option<String>, Query, pattern = "^(json|csv)$", description = "`csv` gives 1,000 without `limit`")),
    responses((status = 200, description = "The newest first. A page may be short and still have a cursor.",
        content((Page<OwnersReceipt> = "application/json"), (String = "text/csv")),
        headers(("X-Next-Cursor" = Option<String>, description = "With CSV: the cursor, if more may follow")))))]
async fn list_calls(app: &App, request: &Request) -> Reply {
    let ((_, role), mut fields) =
        (token::admin_with_role(app, request, AdminRole::Viewer).await?, request.query_fields());
    let (exports, has_limit) = (wants_csv(&mut fields), fields.has("limit"));
    let wanted = Filter::read(&mut fields).zip(Paging::read(&mut fields));
    let (filter, paging) = fields.conclude(wanted)?;
    let paging = Paging { limit: if exports && !has_limit { EXPORTED_AT_ONCE } else { paging.limit }, ..paging };
    let Page { items, next_cursor } = receipt::search(&app.store, &filter, paging, app.now()).await?;
    let items = for_owner(&app.store, &items, role).await?;
    if !exports {
        return Response::ok(&Page { items, next_cursor });
    }
    let mut response = Response::csv(spreadsheet::csv(OwnersReceipt::table(&items))?);
    response.headers.extend(next_cursor.and_then(|cursor| Some((NEXT_CURSOR, HeaderValue::try_from(cursor).ok()?))));
    Ok(response.with_static_header(header::CONTENT_DISPOSITION, r#"attachment; filename="calls.csv""#))
}

/// Read a call's receipt
#[utoipa::path(get, path = "/api/v1/admin/calls/{id}", tag = "calls", security(("admin" = [])),
    params(("id" = String, Path, description = "The reply's `X-Request-Id`")),
    responses((status = 200, description = "The receipt", body = OwnersReceipt)))]
async fn read_call(app: &App, request: &Request) -> Reply {
    let (_, role) = token::admin_with_role(app, request, AdminRole::Viewer).await?;
    let found = receipt::find(&app.store, request.param("id").unwrap_or_default(), app.now()).await?;
    Response::ok(&for_owner(&app.store, &[found], role).await?.first())
}

input! {
    struct RefundOptions {
        /// The provider did not bill it, so its cost also goes back to the budgets by everyone.
        not_billed: Option<bool>,
    }
}

/// Give a call's charge back to its caller's budgets, once
#[utoipa::path(post, path = "/api/v1/admin/calls/{id}/refund", tag = "calls", security(("admin" = [])),
    params(("id" = String, Path)), request_body = Option<RefundOptions>,
    responses((status = 200, description = "The receipt", body = OwnersReceipt)))]
async fn refund_call(app: &App, request: &Request) -> Reply {
    let actor = token::admin(app, request, AdminRole::Admin).await?;
    let not_billed = !request.body.trim_ascii().is_empty() && request.json::<RefundOptions>()?.not_billed == Some(true);
    let refunded =
        budget::refund(&app.store, &actor, request.param("id").unwrap_or_default(), not_billed, app.now()).await?;
    // No failure may follow the refund, and pass for its own.
    let names =
        names::of(&app.store, [refunded.caller.as_str()], refunded.tenant_id.as_deref()).await.unwrap_or_default();
    Response::ok(&OwnersReceipt::new(&refunded, &names))
}

/// Only who may list tokens and tenants gets their names.
pub async fn for_owner(store: &Store, receipts: &[Receipt], role: AdminRole) -> Result<Vec<OwnersReceipt>, Problem> {
    let callers = Vec::from_iter(receipts.iter().map(|receipt| receipt.caller.as_str()));
    let tenants = Vec::from_iter(receipts.iter().filter_map(|receipt| receipt.tenant_id.as_deref()));
    let names = if role == AdminRole::Admin { names::of(store, callers, tenants).await? } else { Names::default() };
    Ok(receipts.iter().map(|receipt| OwnersReceipt::new(receipt, &names)).collect())
}
