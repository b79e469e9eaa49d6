use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use serde::Serialize;
use tollgate_rules::{Dialect, Problem};

use super::{Reply, Stream};

/// As base64, this just fits the 6 MB that Lambda can return at once.
pub const LARGEST_BUFFERED_REPLY: usize = 4_500_000;

pub struct Response {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Body,
}

pub enum Body {
    Whole(Bytes),
    /// Sent as it comes where the route streams, and collected first where it does not.
    Stream(Stream),
}

impl Body {
    pub async fn collect(self) -> Result<Bytes, Problem> {
        let mut stream = match self {
            Self::Whole(bytes) => return Ok(bytes),
            Self::Stream(stream) => stream,
        };
        let mut bytes = Vec::new();
        // One that is too large is still read to its end, since that is when its call is settled.
        while let Some(chunk) = stream.next_chunk().await? {
            if bytes.len() <= LARGEST_BUFFERED_REPLY {
                bytes.extend_from_slice(&chunk);
            }
        }
        match bytes.len() <= LARGEST_BUFFERED_REPLY {
            true => Ok(bytes.into()),
            false => Err(Problem::new(StatusCode::BAD_GATEWAY, "upstream_error", "The upstream's reply is too large.")),
        }
    }

    /// It ends after an error.
    pub fn into_chunks(self) -> impl futures_util::Stream<Item = Result<Bytes, Problem>> + Send {
        futures_util::stream::try_unfold(Some(self), |body| async {
            Ok(match body {
                None => None,
                Some(Self::Whole(bytes)) => Some((bytes, None)),
                Some(Self::Stream(mut stream)) => {
                    let next = stream.next_chunk().await;
                    if next.is_err() {
                        // A server drops what it has buffered when a body fails. This lets it send that first.
                        tokio::task::yield_now().await;
                    }
                    next?.map(|chunk| (chunk, Some(Self::Stream(stream))))
                }
            })
        })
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

    pub fn csv(bytes: Vec<u8>) -> Self {
        Self::new(StatusCode::OK, "text/csv; charset=utf-8", Body::Whole(bytes.into()))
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

    /// For a route that does not stream.
    pub async fn collected(self) -> Reply {
        Ok(Self { body: Body::Whole(self.body.collect().await?), ..self })
    }

    pub fn with_header(mut self, name: HeaderName, value: impl Into<HeaderValue>) -> Self {
        self.headers.insert(name, value.into());
        self
    }

    pub fn with_static_header(self, name: HeaderName, value: &'static str) -> Self {
        self.with_header(name, HeaderValue::from_static(value))
    }
}

impl From<http::Response<Bytes>> for Response {
    fn from(reply: http::Response<Bytes>) -> Self {
        let (head, body) = reply.into_parts();
        Self { status: head.status, headers: head.headers, body: Body::Whole(body) }
    }
}
