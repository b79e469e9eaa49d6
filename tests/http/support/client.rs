use std::future::IntoFuture;

use bytes::Bytes;
use futures_util::future::{BoxFuture, join_all};
use http::{HeaderMap, HeaderName, HeaderValue};
use serde_json::Value;
use tollgate_platform::net::HttpClient;

/// A request. Awaiting it sends it.
#[must_use]
pub struct Call {
    client: HttpClient,
    pub request: http::Request<Bytes>,
}

impl Call {
    pub fn new(client: &HttpClient, method: &str, url: &str) -> Self {
        let request = http::Request::builder().method(method).uri(url).body(Bytes::new()).unwrap();
        Self { client: client.clone(), request }
    }

    /// Adds a header, beside any of the same name.
    pub fn header(mut self, name: &str, value: impl AsRef<[u8]>) -> Self {
        let (name, value) = (name.parse::<HeaderName>().unwrap(), HeaderValue::from_bytes(value.as_ref()).unwrap());
        self.request.headers_mut().append(name, value);
        self
    }

    pub fn bearer(self, token: &str) -> Self {
        self.header("authorization", format!("Bearer {token}"))
    }

    pub fn source(self, address: &str) -> Self {
        self.header("x-test-source-ip", address)
    }

    /// As a page of the gate's own origin would send it.
    pub fn same_origin(self) -> Self {
        let origin = format!("http://{}", self.request.uri().authority().unwrap());
        self.header("origin", origin)
    }

    pub fn body(mut self, body: impl Into<Bytes>) -> Self {
        *self.request.body_mut() = body.into();
        self
    }

    pub fn json(self, body: Value) -> Self {
        self.header("content-type", "application/json").body(body.to_string())
    }

    /// The reply as soon as its head is in, with a body that is still arriving.
    pub async fn open(self) -> http::Response<axum::body::Body> {
        self.try_open().await.expect("the gate did not answer")
    }

    pub async fn try_open(self) -> Option<http::Response<axum::body::Body>> {
        Some(self.client.send(self.request).await.ok()?.map(axum::body::Body::new))
    }

    /// `None` if the exchange broke off.
    pub async fn try_send(self) -> Option<Reply> {
        let (head, body) = self.client.fetch(self.request, usize::MAX).await.ok()?.into_parts();
        let json = serde_json::from_slice(&body).unwrap_or_default();
        Some(Reply { status: head.status.as_u16(), headers: head.headers, body, json })
    }
}

impl IntoFuture for Call {
    type Output = Reply;
    type IntoFuture = BoxFuture<'static, Reply>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async { self.try_send().await.expect("the gate did not answer") })
    }
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Bytes,
    /// `null` if the body is not JSON.
    pub json: Value,
}

impl Reply {
    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.text());
        self
    }

    /// Requires an error in the documented shape.
    #[track_caller]
    pub fn expect_problem(self, status: u16, code: &str) -> Self {
        assert_eq!((self.status, self.json["code"].as_str()), (status, Some(code)), "{}", self.text());
        assert_eq!(self.header("content-type"), Some("application/problem+json"));
        assert_eq!(self.header("cache-control"), Some("no-store"));
        assert!(self.header("x-request-id").is_some());
        assert_eq!(self.json["status"], status);
        assert!(["type", "title", "detail"].iter().all(|member| self.json[member].is_string()), "{}", self.text());
        self
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        assert!(name != "content-type" || self.headers.get_all(name).iter().count() < 2, "{:?}", self.headers);
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    pub fn retry_after(&self) -> u64 {
        self.header("retry-after").expect("Retry-After is missing").parse().unwrap()
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    /// A string member of the body.
    #[track_caller]
    pub fn string(&self, member: &str) -> String {
        self.json[member].as_str().unwrap_or_else(|| panic!("no {member} in {}", self.text())).to_owned()
    }
}

/// Sends `count` calls at once.
pub async fn parallel(count: usize, call: impl Fn(usize) -> Call) -> Vec<Reply> {
    join_all((0..count).map(|index| call(index).into_future())).await
}

pub fn count_status(replies: &[Reply], status: u16) -> usize {
    replies.iter().filter(|reply| reply.status == status).count()
}
