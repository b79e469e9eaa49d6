//! What the tests share: gates, the store between them, upstreams and a client.

mod client;
mod dynamodb;
mod gate;
mod store;
mod upstream;
pub mod visitor;
pub mod wire;

pub use client::{Call, Reply, count_status, parallel};
pub use gate::{DEFAULT_CONFIG, Gate, GateBuilder, Instance, tollgate};
pub use store::{Fault, Store, StoreCall};
pub use upstream::{Received, Upstream};

/// Serves a router on a free loopback port until the test ends, and returns its URL.
pub async fn serve(router: axum::Router) -> String {
    use axum::serve::ListenerExt;
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let router = router.layer(axum::extract::DefaultBodyLimit::disable());
    tokio::spawn(axum::serve(listener.tap_io(|stream| drop(stream.set_nodelay(true))), router).into_future());
    url
}

/// Such as `GET /healthz`.
pub fn routes_of(function: &tollgate_platform::Function) -> impl Iterator<Item = String> {
    function.routes().unwrap().into_iter().map(|(pattern, _)| pattern.to_string())
}
