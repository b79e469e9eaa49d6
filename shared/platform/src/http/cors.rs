//! CORS for the allowed origins, on refusals too.

use http::header::{self, HeaderMap, HeaderValue};
use http::{Method, StatusCode};
use tollgate_rules::{Config, origin};

use super::request::own_origin;
use super::{Reply, Request, Response};

/// The request's `Origin`, if it is allowed.
pub fn allowed_origin(config: &Config, headers: &HeaderMap) -> Option<HeaderValue> {
    let origin = headers.get(header::ORIGIN)?;
    let allowed = origin::Allowed { configured: &config.gate.origins, own: &own_origin(headers) };
    allowed.contains(origin.to_str().ok()?).then(|| origin.clone())
}

/// The answer, if the request is a preflight.
pub fn preflight(config: &Config, request: &Request) -> Option<Reply> {
    let method =
        request.headers.get(header::ACCESS_CONTROL_REQUEST_METHOD).filter(|_| request.method == Method::OPTIONS)?;
    Some(request.check_origin(config).map(|()| {
        let mut response = Response::empty(StatusCode::NO_CONTENT)
            .with_header(header::ACCESS_CONTROL_ALLOW_METHODS, method.clone())
            .with_header(header::ACCESS_CONTROL_MAX_AGE, 7200);
        for wanted in request.headers.get_all(header::ACCESS_CONTROL_REQUEST_HEADERS) {
            response.headers.append(header::ACCESS_CONTROL_ALLOW_HEADERS, wanted.clone());
        }
        response
    }))
}

pub fn decorate(config: &Config, origin: Option<HeaderValue>, headers: &mut HeaderMap) {
    headers.append(header::VARY, HeaderValue::from_static("Origin"));
    let Some(origin) = origin else { return };
    headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
    headers.insert(header::ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));

    let quota_headers = config.routes.iter().filter_map(|route| route.quota.as_ref()?.header.as_ref());
    let upstreams =
        headers.get_all(header::ACCESS_CONTROL_EXPOSE_HEADERS).iter().filter_map(|value| value.to_str().ok());
    let exposed: Vec<_> = [
        "Retry-After",
        "X-Request-Id",
        "ETag",
        "Content-Disposition",
        "X-Should-Retry",
        "X-Tollgate-Cost",
        "X-Tollgate-Model",
        "X-Tollgate-Output-Cap",
        "X-Provider-Request-Id",
        "Retry-After-Ms",
        "Request-Id",
    ]
    .into_iter()
    .chain(quota_headers.map(|name| name.0.as_str()))
    .chain(upstreams)
    .collect();
    if let Ok(exposed) = HeaderValue::try_from(exposed.join(", ")) {
        headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, exposed);
    }
}
