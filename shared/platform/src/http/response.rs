use bytes::Bytes;
use futures_util::stream::BoxStream;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use serde::Serialize;
use tollgate_rules::{Dialect, Problem};

use super::Reply;

pub struct Response {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Body,
}

pub enum Body {
    Whole(Bytes),
    /// Sent as it comes where the route streams, and collected first where it does not.
    Stream(BoxStream<'static, Bytes>),
}

impl Body {
    pub async fn collect(self) -> Bytes {
        match self {
            Self::Whole(bytes) => bytes,
            Self::Stream(chunks) => futures_util::StreamExt::collect::<Vec<_>>(chunks).await.concat().into(),
        }
    }
}

impl Response {
    /// A reply of the gate's own. It is not to be cached, unless `Cache-Control` is set again.
    pub fn new(status: StatusCode, content_type: &'static str, body: Body) -> Self {
        let mut response = Self::empty(status).with_static_header(header::CONTENT_TYPE, content_type);
        response.body = body;
        response.with_static_header(header::X_CONTENT_TYPE_OPTIONS, "nosniff")
    }

    pub fn empty(status: StatusCode) -> Self {
        Self { status, headers: HeaderMap::new(), body: Body::Whole(Bytes::new()) }
            .with_static_header(header::CACHE_CONTROL, "no-store")
    }

    pub fn json(status: StatusCode, value: &impl Serialize) -> Reply {
        let body = serde_json::to_vec(value).map_err(Problem::internal)?;
        Ok(Self::new(status, "application/json", Body::Whole(body.into())))
    }

    pub fn ok(value: &impl Serialize) -> Reply {
        Self::json(StatusCode::OK, value)
    }

    pub fn created(value: &impl Serialize) -> Reply {
        Self::json(StatusCode::CREATED, value)
    }

    pub fn no_content() -> Reply {
        Ok(Self::empty(StatusCode::NO_CONTENT))
    }

    pub fn problem(problem: &Problem, dialect: Dialect) -> Self {
        let (status, body) = (problem.status(), dialect.body(problem));
        let mut response = Self::new(status, "application/problem+json", Body::Whole(body.to_string().into()));
        response.headers.extend(problem.headers().clone());
        response
    }

    pub fn with_header(mut self, name: HeaderName, value: impl Into<HeaderValue>) -> Self {
        self.headers.insert(name, value.into());
        self
    }

    pub fn with_static_header(self, name: HeaderName, value: &'static str) -> Self {
        self.with_header(name, HeaderValue::from_static(value))
    }
}
