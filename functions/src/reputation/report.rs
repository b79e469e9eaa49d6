//! Reports of abuse, in the gate's own form and in AbuseIPDB's.

use std::net::IpAddr;

use http::StatusCode;
use serde::Serialize;
use tollgate_platform::function::Guard;
use tollgate_platform::reputation::{catalog, reports};
use tollgate_platform::{App, Reply, Request, Response, token};
use tollgate_rules::Problem;
use tollgate_rules::reputation::abuseipdb::{self, AbuseIpDbReport};
use tollgate_rules::reputation::report::{Accusation, NewReport, Report};
use tollgate_rules::time::Rfc3339;

use super::machine;

function! {
    REPORT = api("report", [report, report_abuseipdb]).guard(Guard::Exempt);
}

#[derive(Serialize, utoipa::ToSchema)]
struct ReportReceipt {
    report_id: String,
    /// In canonical form.
    #[schema(value_type = String)]
    ip: IpAddr,
    received_at: Rfc3339,
}

/// Report an address
#[utoipa::path(post, path = "/api/v1/report", tag = "reputation", request_body = NewReport, security(("reporter" = [])),
    responses((status = 202, description = "Stored, and counted in the score", body = ReportReceipt)))]
async fn report(app: &App, request: &Request) -> Reply {
    let reporter = machine::admit(app, request, token::reporter(app, request.bearer())).await?;
    let (fields, catalog) = (request.fields()?, catalog::read(app).await?);
    let filed = reports::file(app, &reporter, &Accusation::read(fields, &catalog)?).await?.pop();
    let Report { report_id, ip, received_at, .. } = filed.ok_or_else(|| Problem::internal("no report was filed"))?;
    Response::json(StatusCode::ACCEPTED, &ReportReceipt { report_id, ip, received_at })
}

#[derive(Serialize, utoipa::ToSchema)]
struct AbuseIpDbReceipt {
    data: AbuseIpDbVerdict,
}

#[derive(Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
struct AbuseIpDbVerdict {
    #[schema(value_type = String)]
    ip_address: IpAddr,
    /// 20 for each point of score over all categories, up to 100.
    abuse_confidence_score: u8,
}

/// Report an address in AbuseIPDB's form
#[utoipa::path(post, path = "/api/v2/report", tag = "reputation", security(("abuseipdb" = [])),
    request_body(content = AbuseIpDbReport, content_type = "application/x-www-form-urlencoded"),
    responses((status = 200, description = "Stored, once for each category it maps to", body = AbuseIpDbReceipt)))]
async fn report_abuseipdb(app: &App, request: &Request) -> Reply {
    let key = request.header("key").map(str::trim);
    let reporter = machine::admit(app, request, token::reporter(app, key)).await?;
    let (fields, catalog) = (abuseipdb::fields(&request.body, &request.query)?, catalog::read(app).await?);
    let accusation = abuseipdb::read(fields, &catalog)?;
    // Read first, so that no failure can follow the report and invite a second one.
    let before = reports::recent_score(app, &catalog, accusation.address).await?;
    let added: f64 = reports::file(app, &reporter, &accusation).await?.iter().map(|report| report.weight).sum();
    let abuse_confidence_score = abuseipdb::confidence(before + added);
    Response::ok(&AbuseIpDbReceipt {
        data: AbuseIpDbVerdict { ip_address: accusation.address, abuse_confidence_score },
    })
}
