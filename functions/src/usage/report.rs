//! Where the money went.

use http::{HeaderValue, header};
use serde::Serialize;
use tollgate_platform::function::Guard;
use tollgate_platform::http::{Body, LARGEST_BUFFERED_REPLY};
use tollgate_platform::{App, Reply, Request, Response, names, token, usage};
use tollgate_rules::input::Fields;
use tollgate_rules::token::AdminRole;
use tollgate_rules::usage::{Line, Question, Report, UsageOptions};
use tollgate_rules::{Problem, spreadsheet};

use super::offer::*;
use super::overview::*;

function! {
    ADMIN_USAGE = api("admin-usage", [read_usage, read_overview, read_offer]).guard(Guard::Exempt);
}

/// More would not fit a reply, so their names are not looked up.
const MOST_ITEMS: usize = 30_000;

#[derive(Serialize, utoipa::ToSchema)]
pub struct Usage {
    from: String,
    to: String,
    items: Vec<Line>,
}

impl From<&Report> for Usage {
    fn from(report: &Report) -> Self {
        Self { from: report.question.from.utc_day(), to: report.question.to.utc_day(), items: report.lines().collect() }
    }
}

/// Sum what was spent, or export it as CSV
#[utoipa::path(get, path = "/api/v1/admin/usage", tag = "budgets", security(("admin" = [])),
    params(UsageOptions, ("format" = Option<String>, Query, pattern = "^(json|csv)$")),
    responses((status = 200, description = "In the order of the groups",
        content((Usage = "application/json"), (String = "text/csv")))))]
async fn read_usage(app: &App, request: &Request) -> Reply {
    let ((_, role), mut fields) =
        (token::admin_with_role(app, request, AdminRole::Viewer).await?, question_in(request));
    let exports = wants_csv(&mut fields);
    let mut report = usage::report(&app.store, Question::read(fields, app.now())?, app.now()).await?;
    if report.line_count() > MOST_ITEMS {
        return Err(too_large());
    }
    if role == AdminRole::Admin {
        names::add_to(&app.store, &mut report).await?;
    }
    if !exports {
        return within_size(Response::ok(&Usage::from(&report))?);
    }
    let name = format!(
        r#"attachment; filename="usage-{}-to-{}.csv""#,
        report.question.from.utc_day(),
        report.question.to.utc_day()
    );
    let response = Response::csv(spreadsheet::csv(report.table())?);
    within_size(
        response.with_header(header::CONTENT_DISPOSITION, HeaderValue::try_from(name).map_err(Problem::internal)?),
    )
}

pub fn wants_csv(fields: &mut Fields) -> bool {
    let format = fields.read::<Option<String>>("format").flatten();
    if format.as_deref().is_some_and(|format| !["json", "csv"].contains(&format)) {
        fields.reject("format", "must be json or csv");
    }
    format.as_deref() == Some("csv")
}

pub fn within_size(response: Response) -> Reply {
    match &response.body {
        Body::Whole(bytes) if bytes.len() > LARGEST_BUFFERED_REPLY => Err(too_large()),
        _ => Ok(response),
    }
}

fn too_large() -> Problem {
    Problem::invalid(
        "group_by",
        "gives more than a reply can hold; ask for fewer days or groups, or run `tollgate usage`",
    )
}

/// `group_by` may also be repeated, as many clients spell a list.
pub fn question_in(request: &Request) -> Fields {
    let pairs = request.query.iter().map(|(name, value)| (name.as_str(), value.as_str()));
    let (groups, others): (Vec<_>, Vec<_>) = pairs.partition(|(name, _)| *name == "group_by");
    let groups = groups.into_iter().map(|(_, value)| value).collect::<Vec<_>>().join(",");
    Fields::from_pairs(others.into_iter().chain([("group_by", groups.as_str())]))
}
