//! Between HTTP and API Gateway's events, losing what API Gateway loses.

use std::io::Read;
use std::net::IpAddr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::read::{MultiGzDecoder, ZlibDecoder};
use http::header::{CONTENT_ENCODING, SET_COOKIE};
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue};
use http_body_util::BodyExt;
use tollgate_platform::http::Body;
use tollgate_platform::http::event::{self, BufferedReply, Event, Identity, Pairs, Prelude, RequestContext};
use tollgate_platform::{Response, random};
use tollgate_rules::Problem;

use super::server::LONGEST_SILENCE;

/// API Gateway's limit. It is over every function's own, so a body that is cut here is still refused as too large.
const MAX_BODY_BYTES: usize = 10 << 20;

pub async fn read_body(mut body: axum::body::Body) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    let stalled = |_| Problem::invalid("body", "stopped coming");
    while let Some(frame) = tokio::time::timeout(LONGEST_SILENCE, body.frame()).await.map_err(stalled)? {
        let frame = frame.map_err(|_| Problem::invalid("body", "ended early"))?;
        bytes.extend_from_slice(&frame.into_data().unwrap_or_default());
        if bytes.len() > MAX_BODY_BYTES {
            break;
        }
    }
    Ok(bytes)
}

/// API Gateway unpacks a body, and leaves its `Content-Encoding` as it is.
pub fn unpack(head: &Parts, body: Vec<u8>) -> Result<Vec<u8>, Problem> {
    let coding = head.headers.get(CONTENT_ENCODING).filter(|_| !body.is_empty());
    let decoder: Box<dyn Read> = match coding.map(|coding| coding.as_bytes().to_ascii_lowercase()).as_deref() {
        Some(b"gzip") => Box::new(MultiGzDecoder::new(&*body)),
        Some(b"deflate") => Box::new(ZlibDecoder::new(&*body)),
        _ => return Ok(body),
    };
    let mut unpacked = Vec::new();
    match decoder.take(MAX_BODY_BYTES as u64).read_to_end(&mut unpacked) {
        Ok(_) => Ok(unpacked),
        Err(_) => Err(Problem::invalid("Content-Encoding", "is not how the body is packed")),
    }
}

pub fn event(head: &Parts, body: &[u8], source: IpAddr, uses_tls: bool) -> Event {
    let text = |(name, value): (&HeaderName, &HeaderValue)| (name.to_string(), event::header_text(value.as_bytes()));
    let (hops, mut headers): (Vec<_>, Vec<_>) =
        head.headers.iter().map(text).partition(|(name, _)| name == "x-forwarded-for");
    let hops: Vec<_> = hops.into_iter().map(|(_, hop)| hop).chain([source.to_string()]).collect();
    headers.retain(|(name, _)| name != "x-forwarded-proto");
    headers.extend([
        ("x-forwarded-for".into(), hops.join(", ")),
        ("x-forwarded-proto".into(), if uses_tls { "https" } else { "http" }.into()),
    ]);

    let query = head.uri.query().map(|query| Pairs(form_urlencoded::parse(query.as_bytes()).into_owned().collect()));
    Event {
        http_method: head.method.to_string(),
        path: head.uri.path().to_owned(),
        multi_value_headers: Some(Pairs(headers)),
        multi_value_query_string_parameters: query,
        body: (!body.is_empty()).then(|| STANDARD.encode(body)),
        is_base64_encoded: true,
        request_context: RequestContext {
            request_id: Some(random::uuid()),
            identity: Identity { source_ip: Some(source.to_string()) },
            ..RequestContext::default()
        },
        ..Event::default()
    }
}

/// Through the form that Lambda returns, so that a fault in it shows here too.
pub async fn response(response: Response, streams: bool) -> axum::response::Response {
    let Response { status, headers, body } = response;
    let (pairs, body): (Vec<_>, _) = if streams {
        let Prelude { headers, cookies, .. } = Prelude::new(status, &headers);
        let body = match body {
            Body::Whole(bytes) => bytes.into(),
            // An error ends the connection without the end of the body.
            stream => axum::body::Body::from_stream(stream.into_chunks()),
        };
        (headers.into_iter().chain(cookies.into_iter().map(|cookie| (SET_COOKIE.to_string(), cookie))).collect(), body)
    } else {
        let reply = BufferedReply::new(status, &headers, &body.collect().await.unwrap_or_default());
        let each = |(name, values): (String, Vec<_>)| values.into_iter().map(move |value| (name.clone(), value));
        let body = event::decode_body(reply.body, reply.is_base64_encoded).unwrap_or_default();
        (reply.multi_value_headers.into_iter().flat_map(each).collect(), body.into())
    };
    let parse = |(name, value): (String, String)| {
        Some((name.parse::<HeaderName>().ok()?, HeaderValue::from_bytes(value.as_bytes()).ok()?))
    };
    let mut headers: HeaderMap = pairs.into_iter().filter_map(parse).collect();
    headers.entry("x-request-id").or_insert_with(|| random::uuid().parse().unwrap_or(HeaderValue::from_static("-")));
    let mut http = axum::response::Response::new(body);
    (*http.status_mut(), *http.headers_mut()) = (status, headers);
    http
}
