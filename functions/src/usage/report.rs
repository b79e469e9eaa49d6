//! Where the money went.

use http::{StatusCode, header};
use serde::Serialize;
use tollgate_platform::function::Guard;
use tollgate_platform::http::Body;
use tollgate_platform::{App, Reply, Request, Response, token, usage};
use tollgate_rules::Problem;
use tollgate_rules::input::Fields;
use tollgate_rules::token::AdminRole;
use tollgate_rules::usage::{Line, Report, UsageOptions};

use super::offer::*;
use super::overview::*;

function! {
    ADMIN_USAGE = api("admin-usage", [read_usage, read_overview, read_offer]).guard(Guard::Exempt);
}

/// So many fit the most that Lambda can return.
const MOST_ITEMS: usize = 15_000;

#[derive(Serialize, utoipa::ToSchema)]
struct Usage {
    from: String,
    to: String,
    items: Vec<Line>,
}

/// Sum what was spent, or export it as CSV
#[utoipa::path(get, path = "/api/v1/admin/usage", tag = "budgets", security(("admin" = [])),
    params(UsageOptions, ("format" = Option<String>, Query, pattern = "^(json|csv)$")),
    responses((status = 200, description = "In the order of the groups",
        content((Usage = "application/json"), (String = "text/csv")))))]
async fn read_usage(app: &App, request: &Request) -> Reply {
    token::admin(app, request, AdminRole::Viewer).await?;
    let mut fields = options(request);
    let format = fields.read::<Option<String>>("format").flatten();
    if format.as_deref().is_some_and(|format| !["json", "csv"].contains(&format)) {
        fields.reject("format", "must be json or csv");
    }
    let mut report = Report::asked_by(fields, app.now())?;
    usage::fill(&app.store, &mut [&mut report]).await?;
    if report.line_count() > MOST_ITEMS {
        let reason =
            format!("gives more than {MOST_ITEMS} items; ask for fewer days or groups, or run `tollgate usage`");
        return Err(Problem::invalid("group_by", reason));
    }
    if format.as_deref() == Some("csv") {
        let response = Response::new(StatusCode::OK, "text/csv; charset=utf-8", Body::Whole(report.csv()?.into()));
        return Ok(response.with_static_header(header::CONTENT_DISPOSITION, r#"attachment; filename="usage.csv""#));
    }
    Response::ok(&Usage { from: report.from.utc_day(), to: report.to.utc_day(), items: report.lines().collect() })
}

/// `group_by` may also be repeated, as many clients spell a list.
fn options(request: &Request) -> Fields {
    let pairs = request.query.iter().map(|(name, value)| (name.as_str(), value.as_str()));
    let (groups, others): (Vec<_>, Vec<_>) = pairs.partition(|(name, _)| *name == "group_by");
    let groups = groups.into_iter().map(|(_, value)| value).collect::<Vec<_>>().join(",");
    Fields::from_pairs(others.into_iter().chain([("group_by", groups.as_str())]))
}
