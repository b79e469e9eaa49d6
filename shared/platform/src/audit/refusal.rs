//! The record of a member or admin who is refused with 403.

use http::StatusCode;
use serde_json::json;
use tollgate_rules::Problem;
use tollgate_rules::token::actor_id;

use super::{Actor, append_rationed};
use crate::http::request::KnownCaller;
use crate::{App, Request, log};

/// A refusal costs its caller nothing, and its record is kept for ever. The rest are only in the log.
const RECORDS_OF_A_CALLER: u32 = 100;

/// The caller is refused either way, so a failure is only logged.
pub(crate) async fn note_refusal(app: &App, request: &Request, caller: &KnownCaller, problem: &Problem) {
    if problem.status() != StatusCode::FORBIDDEN {
        return;
    }
    let payload = json!({
        "method": request.method.as_str(),
        "path": &request.path[..request.path.floor_char_boundary(500)],
        "code": problem.code(),
        "detail": problem.to_string(),
        "request_id": request.id,
    });
    let record = Actor::calling(actor_id(&caller.id, caller.token_id), request).record(
        "access.refuse",
        caller.tenant_id.as_deref(),
        payload,
        app.now(),
    );
    if let Err(failure) = append_rationed(app, &format!("access#{}", caller.id), RECORDS_OF_A_CALLER, record).await {
        log::error("audit.not_recorded", json!({ "cause": failure.to_string() })).count("Errors", 1).write();
    }
}
