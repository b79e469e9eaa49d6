//! Reading and exporting the audit trail.

use http::{HeaderValue, StatusCode, header};
use serde_json::value::RawValue;
use tollgate_platform::function::Guard;
use tollgate_platform::http::{Body, NEXT_CURSOR, Page, Paging};
use tollgate_platform::{App, Reply, Request, Response, audit, token};
use tollgate_rules::Problem;
use tollgate_rules::audit::{Filter, Record};
use tollgate_rules::input::Input;
use tollgate_rules::token::AdminRole;

function! {
    ADMIN_AUDIT = api("admin-audit", [search_audit]).guard(Guard::Exempt);
}

const JSON_LINES: &str = "application/x-ndjson";

/// Search the audit trail, or export it as JSON Lines
#[utoipa::path(get, path = "/api/v1/admin/audit", tag = "audit", security(("admin" = [])),
    params(Filter, Paging, ("format" = Option<String>, Query, pattern = "^(json|jsonl|ndjson)$",
        description = "`jsonl` gives one record a line, and without `limit` as many as fit in a reply")),
    responses((status = 200, description = "A page may be short and still have a cursor",
        content((Page<Record> = "application/json"), (String = "application/x-ndjson")),
        headers(("X-Next-Cursor" = Option<String>, description = "With JSON Lines: the cursor, if more may follow")))))]
async fn search_audit(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Admin).await?;
    let mut fields = request.query_fields();
    let exports = match fields.read::<Option<String>>("format").flatten().as_deref() {
        None => {
            request.header(header::ACCEPT).is_some_and(|types| types.contains(JSON_LINES) || types.contains("/jsonl"))
        }
        Some("json") => false,
        Some("jsonl" | "ndjson") => true,
        Some(_) => {
            fields.reject("format", "must be json or jsonl");
            false
        }
    };
    let is_unlimited = exports && !fields.has("limit");
    let wanted = Filter::read(&mut fields).zip(Paging::read(&mut fields));
    let (filter, mut paging) = fields.conclude(wanted)?;
    if is_unlimited {
        paging.limit = usize::MAX;
    }
    let page = audit::search(&app.store, &filter, paging).await?;
    if exports { as_lines(page) } else { as_json(page) }
}

fn as_json(Page { items, next_cursor }: Page<String>) -> Reply {
    let items = items.into_iter().map(RawValue::from_string).collect::<Result<_, _>>().map_err(Problem::internal)?;
    Response::ok(&Page { items, next_cursor })
}

fn as_lines(Page { items, next_cursor }: Page<String>) -> Reply {
    let text: String = items.into_iter().map(|line| line + "\n").collect();
    let response = Response::new(StatusCode::OK, JSON_LINES, Body::Whole(text.into()));
    match next_cursor {
        Some(cursor) => {
            Ok(response.with_header(NEXT_CURSOR, HeaderValue::try_from(cursor).map_err(Problem::internal)?))
        }
        None => Ok(response),
    }
}
