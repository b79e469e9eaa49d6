//! `example:app` summarises text, renders a PDF, and on any other path tells what the gate said of the caller.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use axum::{Extension, Json, Router};
use serde::Deserialize;
use serde_json::json;

use crate::assertion::{Caller, Verifier};
use crate::{pdf, summary};

const LABEL: &str = "Tollgate's example upstream";

pub fn router(gate_url: &str, issuer: &str, audience: &str) -> Router {
    let verifier = Arc::new(Verifier::new(gate_url, issuer, audience));
    Router::new()
        .route("/api/summarize", post(summarize))
        .route("/api/report-pdf", post(report))
        .fallback(describe_caller)
        .layer(DefaultBodyLimit::max(4 * 1024 * 1024))
        .layer(middleware::from_fn_with_state(verifier, only_through_the_gate))
}

async fn only_through_the_gate(State(verifier): State<Arc<Verifier>>, request: Request, next: Next) -> Response {
    let (mut head, body) = request.into_parts();
    match verifier.verify(&head).await {
        Ok(caller) => {
            head.extensions.insert(caller);
            next.run(Request::from_parts(head, body)).await
        }
        Err(error) => refuse(StatusCode::UNAUTHORIZED, &error.to_string()),
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Document {
    title: Option<String>,
    text: String,
}

fn read(body: &[u8]) -> Option<Document> {
    let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
    if body.is_empty() { Some(Document::default()) } else { serde_json::from_slice(body).ok() }
}

async fn summarize(body: Bytes) -> Response {
    match read(&body).filter(|document| !document.text.trim().is_empty()) {
        Some(document) => Json(json!({ "summary": summary::of(&document.text), "by": LABEL })).into_response(),
        None => refuse(StatusCode::BAD_REQUEST, r#"send {"text": "the text to summarise"}"#),
    }
}

async fn report(body: Bytes) -> Response {
    let Some(Document { title, text }) = read(&body) else {
        return refuse(StatusCode::BAD_REQUEST, r#"send {"title": "a title", "text": "the text to print"}"#);
    };
    let headers =
        [(header::CONTENT_TYPE, "application/pdf"), (header::CONTENT_DISPOSITION, "attachment; filename=report.pdf")];
    (headers, pdf::render(title.as_deref().unwrap_or("Report"), &text, LABEL)).into_response()
}

async fn describe_caller(Extension(caller): Extension<Caller>, body: Bytes) -> Response {
    Json(json!({ "caller": caller, "body_bytes": body.len(), "by": LABEL })).into_response()
}

fn refuse(status: StatusCode, reason: &str) -> Response {
    (status, Json(json!({ "error": reason, "by": LABEL }))).into_response()
}
