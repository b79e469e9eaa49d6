//! Calls to the APIs behind the gate.

use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};
use tollgate_rules::forward::location::Back;
use tollgate_rules::upstream::{self, Location};
use tollgate_rules::{Problem, forward};

use crate::net::USER_AGENT;
use crate::{App, aws, keys};

/// Of a reply that the gate reads for itself, such as a classifier's.
pub(crate) const LARGEST_ANSWER: usize = 2 << 20;

/// A request that is ready to go. Only a reservation can send it.
pub struct Outgoing {
    pub(crate) request: http::Request<Bytes>,
    pub(crate) timeout: Duration,
}

impl Outgoing {
    /// Shortens the upstream's own timeout.
    pub fn within(self, timeout: Duration) -> Self {
        Self { timeout: self.timeout.min(timeout), ..self }
    }
}

/// An upstream with its credentials at hand. Open it before charging anyone, so that a missing secret costs nothing.
pub struct Upstream<'a> {
    pub settings: &'a upstream::Upstream,
    pub url: Back<'a>,
    secret: Option<(HeaderName, HeaderValue)>,
    signer: Option<aws::Signer>,
}

impl<'a> Upstream<'a> {
    pub async fn open(app: &'a App, name: &str) -> Result<Self, Problem> {
        let settings =
            app.config.upstreams.get(name).ok_or_else(|| Problem::internal(format!("no upstream {name}")))?;
        let (base, query) = match (&settings.url, &app.examples) {
            (Location::Url { base, query, .. }, _) => (base, query.as_deref()),
            (Location::ExampleApp, Some(examples)) => (&examples.app_url, None),
            (Location::ExampleModel, Some(examples)) => (&examples.model_url, None),
            (_, None) => return Err(failed("The upstream is an example, which only the local gate has.")),
        };
        let mut upstream = Self { settings, url: Back { base, query }, secret: None, signer: None };
        if let Some(secret) = &settings.secret {
            upstream.secret = Some((secret.header.0.clone(), keys::for_upstream(app, secret).await?));
        }
        if let Some(service) = &settings.sigv4 {
            upstream.signer = Some(aws::Signer::new(service, settings.signing_region()).await?);
        }
        Ok(upstream)
    }

    /// A `POST` whose reply the gate reads.
    pub fn json_request(
        &self,
        path: &str,
        query: &[(String, String)],
        mut headers: HeaderMap,
        body: Vec<u8>,
    ) -> Result<Outgoing, Problem> {
        headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
        headers.insert(header::USER_AGENT, HeaderValue::from_static(USER_AGENT));
        headers.insert(header::ACCEPT_ENCODING, HeaderValue::from_static("identity"));
        self.request(Method::POST, path, query, headers, body.into())
    }

    /// A request for a path below the upstream's URL, with the upstream's credentials.
    pub fn request(
        &self,
        method: Method,
        path: &str,
        query: &[(String, String)],
        headers: HeaderMap,
        body: Bytes,
    ) -> Result<Outgoing, Problem> {
        let (mut request, target) = (http::Request::new(body), forward::path_and_query(path, self.url.query, query));
        *request.uri_mut() =
            format!("{}{target}", self.url.base).parse().map_err(|_| Problem::invalid("query", "is too long"))?;
        *request.headers_mut() = headers;
        // Some servers answer 411 to these methods without a length, and hyper sends none for an empty body.
        if request.body().is_empty() && matches!(method, Method::POST | Method::PUT | Method::PATCH) {
            request.headers_mut().insert(header::CONTENT_LENGTH, 0.into());
        }
        *request.method_mut() = method;
        if let Some((name, value)) = &self.secret {
            request.headers_mut().insert(name, value.clone());
        }
        if let Some(signer) = &self.signer {
            // The gate's signature must not vouch for what a caller put under these names.
            forward::drop_where(request.headers_mut(), |name| name.starts_with("x-amz-"));
            signer.sign(&mut request)?;
        }
        Ok(Outgoing { request, timeout: self.settings.route_timeout().duration() })
    }
}

pub(crate) fn failed(detail: &'static str) -> Problem {
    Problem::new(StatusCode::BAD_GATEWAY, "upstream_error", detail)
}
