//! Accepts connections, and closes those on which nothing comes.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::time::Duration;

use axum::body::Body;
use http::{Request, Response};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use tokio::net::TcpListener;
use tollgate_platform::net::MOST_HEADERS;

/// Between requests, and within one.
pub const LONGEST_SILENCE: Duration = Duration::from_secs(15);
/// After a failure to accept, as when there are too many open files.
const PAUSE: Duration = Duration::from_millis(100);

/// After `stop`, it takes no new request, and returns when the others have been answered.
pub async fn serve<F>(
    listener: TcpListener,
    stop: impl Future<Output = ()>,
    answer: impl Fn(SocketAddr, Request<Body>) -> F + Clone + Send + 'static,
) where
    F: Future<Output = Response<Body>> + Send + 'static,
{
    let (mut settings, connections) = (http1::Builder::new(), GracefulShutdown::new());
    settings.timer(TokioTimer::new()).header_read_timeout(LONGEST_SILENCE).max_headers(MOST_HEADERS);
    let accept = async {
        loop {
            let Ok((stream, peer)) = listener.accept().await else {
                tokio::time::sleep(PAUSE).await;
                continue;
            };
            let (_, answer) = (stream.set_nodelay(true), answer.clone());
            let service = service_fn(move |request: Request<_>| {
                let response = answer(peer, request.map(Body::new));
                async { Ok::<_, Infallible>(response.await) }
            });
            tokio::spawn(connections.watch(settings.serve_connection(TokioIo::new(stream), service)));
        }
    };
    tokio::select! {
        () = accept => {}
        () = stop => {}
    }
    drop(listener);
    connections.shutdown().await;
}
