//! Errors, as AWS's SDKs name and read them.

use heck::ToLowerCamelCase;
use http::{HeaderValue, StatusCode};
use serde_json::{Value, json};

use crate::input::lazy::View;
use crate::model::report::Fault;
use crate::problem::ErrorShape;

pub const SHAPE: ErrorShape = ErrorShape {
    complete: |status, body| {
        (body["message"], body["error"]["type"]) = (body["detail"].clone(), exception(status).into());
    },
    headers: |status, headers| drop(headers.insert("x-amzn-errortype", HeaderValue::from_static(exception(status)))),
    request_id_header: Some("x-amzn-requestid"),
};

/// The SDKs retry `ThrottlingException` and any 5xx.
fn exception(status: StatusCode) -> &'static str {
    match status.as_u16() {
        401 | 403 => "AccessDeniedException",
        402 => "ServiceQuotaExceededException",
        404 => "ResourceNotFoundException",
        429 => "ThrottlingException",
        503 | 529 => "ServiceUnavailableException",
        500.. => "InternalServerException",
        _ => "ValidationException",
    }
}

/// A stream has only some of the exceptions.
pub fn event(error: Value) -> (&'static str, Value) {
    let own = ["ServiceUnavailableException", "ThrottlingException", "ValidationException"];
    let kind = own.into_iter().find(|kind| error["type"] == *kind).unwrap_or("InternalServerException");
    ("", json!({ kind.to_lower_camel_case(): { "message": error["message"] } }))
}

pub fn reported_by(event: View) -> Option<Fault> {
    Some(match &*event.members().next()?.0.text() {
        "throttlingException" => Fault::RateLimited,
        "serviceUnavailableException" => Fault::Overloaded,
        "validationException" => Fault::BadRequest,
        _ => return None,
    })
}
