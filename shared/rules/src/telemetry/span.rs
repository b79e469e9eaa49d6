//! A receipt as a span.

use crate::model::protocol::ModelCall;
use sha2::{Digest, Sha256};

use super::otlp::{KIND_CLIENT, KIND_SERVER, KeyValue, STATUS_ERROR, Span, Status};
use crate::receipt::{CallOutcome, Receipt, TraceParent};
use crate::{Period, Timestamp};

/// Without a parent it is a trace of its own. A priced route's has no `model`.
pub fn span(receipt: &Receipt, parent: Option<TraceParent>, model: Option<ModelCall>) -> Span {
    let ids = Sha256::digest(&receipt.id);
    let nanos = |time: Timestamp| time.millis().unsigned_abs().saturating_mul(1_000_000);
    let error = (receipt.outcome != CallOutcome::Ok).then(|| receipt.code.as_deref().unwrap_or(receipt.outcome.name()));
    let (cost, charge, last) = (receipt.cost().to_string(), receipt.charge().to_string(), receipt.attempts.last());
    let texts = [
        ("gen_ai.operation.name", model.map(|model| model.operation)),
        ("gen_ai.provider.name", model.map(|model| model.provider)),
        ("gen_ai.request.model", model.map(|_| &*receipt.model)),
        ("gen_ai.response.model", model.and(last).map(|attempt| &*attempt.model)),
        ("gen_ai.conversation.id", receipt.session.as_deref()),
        ("error.type", error),
        ("tollgate.request_id", Some(&receipt.id)),
        ("tollgate.caller", Some(&receipt.caller)),
        ("tollgate.tenant_id", receipt.tenant_id.as_deref()),
        ("tollgate.end_user", receipt.end_user.as_deref()),
        ("tollgate.outcome", Some(receipt.outcome.name())),
        ("tollgate.provider_request_id", last.and_then(|attempt| attempt.provider_request_id.as_deref())),
        ("tollgate.cost", Some(&cost)),
        ("tollgate.charge", Some(&charge)),
    ];
    let counts = model.map(|_| receipt.counts());
    let counts = counts.as_ref();
    let numbers = [
        (
            "gen_ai.usage.input_tokens",
            counts.map(|it| it.input_tokens.saturating_add(it.cache_read_tokens).saturating_add(it.cache_write_tokens)),
        ),
        ("gen_ai.usage.cache_read.input_tokens", counts.map(|it| it.cache_read_tokens)),
        ("gen_ai.usage.cache_creation.input_tokens", counts.map(|it| it.cache_write_tokens)),
        ("gen_ai.usage.output_tokens", counts.map(|it| it.output_tokens)),
        ("http.response.status_code", receipt.status.map(u64::from)),
        ("tollgate.first_byte_ms", receipt.first_byte_ms.map(i64::unsigned_abs)),
    ];
    let texts = texts.into_iter().filter_map(|(key, text)| Some(KeyValue::text(key, text?)));
    Span {
        trace_id: parent.map_or_else(|| ids[..16].to_vec(), |parent| parent.trace_id.to_vec()),
        span_id: ids[16..24].to_vec(),
        parent_span_id: parent.map(|parent| parent.span_id.to_vec()).unwrap_or_default(),
        name: model.map_or_else(|| receipt.model.clone(), |model| format!("{} {}", model.operation, receipt.model)),
        kind: if model.is_some() { KIND_CLIENT } else { KIND_SERVER },
        start_time_unix_nano: nanos(receipt.started),
        end_time_unix_nano: nanos(receipt.started + Period::from_millis(receipt.duration_ms.unwrap_or_default())),
        attributes: texts
            .chain(numbers.into_iter().filter_map(|(key, number)| Some(KeyValue::number(key, number?))))
            .collect(),
        status: error.map(|_| Status { message: receipt.detail.clone().unwrap_or_default(), code: STATUS_ERROR }),
    }
}
