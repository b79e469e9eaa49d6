//! Sends spans to the owner's collector, after the reply. Those that it does not take go with a later call's.

use std::sync::Mutex;
use std::time::Duration;

use http::header::{CONTENT_TYPE, USER_AGENT};
use serde_json::json;
use tollgate_rules::telemetry::config::Otlp;
use tollgate_rules::telemetry::otlp::{Span, export_request};
use tollgate_rules::{Period, Problem, Timestamp};

use crate::cache::lock;
use crate::upstream::LARGEST_ANSWER;
use crate::{App, background, keys, log, net};

/// Lambda bills for this time, so a collector that fails is then left alone for a while.
const TIME_TO_SEND: Duration = Duration::from_secs(2);
const PAUSE: Period = Period::from_seconds(10);
const MOST_WAITING: usize = 500;

#[derive(Default)]
struct Waiting {
    spans: Vec<Span>,
    paused_until: Timestamp,
}

pub fn send(app: &App, span: impl FnOnce() -> Span) {
    if app.config.telemetry.otlp.is_none() {
        return;
    }
    let (waiting, own_app) = (app.memory.of::<Mutex<Waiting>>(), app.clone());
    let spans = {
        let Waiting { spans, paused_until } = &mut *lock(&waiting);
        spans.push(span());
        spans.drain(..spans.len().saturating_sub(MOST_WAITING));
        if app.now() < *paused_until {
            return;
        }
        std::mem::take(spans)
    };
    background::spawn(app, async move {
        let Some(otlp) = &own_app.config.telemetry.otlp else { return };
        let sent = tokio::time::timeout(TIME_TO_SEND, post(&own_app, otlp, spans.clone())).await;
        if let Err(problem) = sent.unwrap_or_else(|elapsed| Err(Problem::internal(elapsed))) {
            log::warn("telemetry.not_sent", json!({ "spans": spans.len(), "cause": problem.cause() })).write();
            let waiting = &mut *lock(&waiting);
            waiting.spans.splice(..0, spans);
            waiting.paused_until = own_app.now() + PAUSE;
        }
    });
}

async fn post(app: &App, Otlp { url, secret }: &Otlp, spans: Vec<Span>) -> Result<(), Problem> {
    let mut request =
        http::Request::post(&url.0).header(CONTENT_TYPE, "application/x-protobuf").header(USER_AGENT, net::USER_AGENT);
    if let Some(secret) = secret {
        request = request.header(&secret.header.0, keys::for_upstream(app, secret).await?);
    }
    let request = request.body(export_request(app.store.stack(), spans).into()).map_err(Problem::internal)?;
    let status = app.client.fetch(request, LARGEST_ANSWER).await.map_err(Problem::internal)?.status();
    if status.is_success() { Ok(()) } else { Err(Problem::internal(format!("the collector answered {status}"))) }
}
