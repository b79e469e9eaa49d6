//! The fields of OTLP's messages that the gate sets, under their numbers in opentelemetry-proto.

use prost::Message;

pub(super) const KIND_SERVER: i32 = 2;
pub(super) const KIND_CLIENT: i32 = 3;
pub(super) const STATUS_ERROR: i32 = 2;

#[derive(Message)]
struct ExportRequest {
    #[prost(message, repeated, tag = 1)]
    resource_spans: Vec<ResourceSpans>,
}

#[derive(Message)]
struct ResourceSpans {
    #[prost(message, optional, tag = 1)]
    resource: Option<Resource>,
    #[prost(message, repeated, tag = 2)]
    scope_spans: Vec<ScopeSpans>,
}

#[derive(Message)]
struct Resource {
    #[prost(message, repeated, tag = 1)]
    attributes: Vec<KeyValue>,
}

#[derive(Message)]
struct ScopeSpans {
    #[prost(message, optional, tag = 1)]
    scope: Option<Scope>,
    #[prost(message, repeated, tag = 2)]
    spans: Vec<Span>,
}

#[derive(Message)]
struct Scope {
    #[prost(string, tag = 1)]
    name: String,
    #[prost(string, tag = 2)]
    version: String,
}

#[derive(Clone, Message)]
pub struct Span {
    #[prost(bytes, tag = 1)]
    pub(super) trace_id: Vec<u8>,
    #[prost(bytes, tag = 2)]
    pub(super) span_id: Vec<u8>,
    #[prost(bytes, tag = 4)]
    pub(super) parent_span_id: Vec<u8>,
    #[prost(string, tag = 5)]
    pub(super) name: String,
    #[prost(int32, tag = 6)]
    pub(super) kind: i32,
    #[prost(fixed64, tag = 7)]
    pub(super) start_time_unix_nano: u64,
    #[prost(fixed64, tag = 8)]
    pub(super) end_time_unix_nano: u64,
    #[prost(message, repeated, tag = 9)]
    pub(super) attributes: Vec<KeyValue>,
    #[prost(message, optional, tag = 15)]
    pub(super) status: Option<Status>,
}

#[derive(Clone, Message)]
pub(super) struct Status {
    #[prost(string, tag = 2)]
    pub message: String,
    #[prost(int32, tag = 3)]
    pub code: i32,
}

#[derive(Clone, Message)]
pub(super) struct KeyValue {
    #[prost(string, tag = 1)]
    key: String,
    #[prost(message, optional, tag = 2)]
    value: Option<AnyValue>,
}

/// It has one of them.
#[derive(Clone, Message)]
struct AnyValue {
    #[prost(string, optional, tag = 1)]
    text: Option<String>,
    #[prost(int64, optional, tag = 3)]
    number: Option<i64>,
}

impl KeyValue {
    pub fn text(key: &str, text: &str) -> Self {
        Self { key: key.to_owned(), value: Some(AnyValue { text: Some(text.to_owned()), number: None }) }
    }

    pub fn number(key: &str, number: u64) -> Self {
        Self {
            key: key.to_owned(),
            value: Some(AnyValue { text: None, number: Some(number.try_into().unwrap_or(i64::MAX)) }),
        }
    }
}

pub fn export_request(stack: &str, spans: Vec<Span>) -> Vec<u8> {
    let attributes =
        vec![KeyValue::text("service.name", "tollgate"), KeyValue::text("deployment.environment.name", stack)];
    let scope = Some(Scope { name: "tollgate".into(), version: env!("CARGO_PKG_VERSION").into() });
    let spans =
        ResourceSpans { resource: Some(Resource { attributes }), scope_spans: vec![ScopeSpans { scope, spans }] };
    ExportRequest { resource_spans: vec![spans] }.encode_to_vec()
}
