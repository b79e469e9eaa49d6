//! Accepts connections, and closes those on which nothing comes.

use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::either::Either;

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

/// The first byte of a TLS handshake.
const HANDSHAKE: u8 = 22;

#[derive(Clone, Copy)]
pub struct Peer {
    pub address: SocketAddr,
    pub uses_tls: bool,
}

/// Plain HTTP stays open beside TLS, for browsers and for the command.
async fn open(stream: TcpStream, tls: Option<TlsAcceptor>) -> io::Result<Either<TcpStream, TlsStream<TcpStream>>> {
    let (_, mut first) = (stream.set_nodelay(true), [0]);
    match tls {
        Some(tls) if stream.peek(&mut first).await? == 1 && first == [HANDSHAKE] => {
            tls.accept(stream).await.map(Either::Right)
        }
        _ => Ok(Either::Left(stream)),
    }
}

/// After `stop`, it takes no new request, and returns when the others have been answered.
pub async fn serve<F>(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    stop: impl Future<Output = ()>,
    answer: impl Fn(Peer, Request<Body>) -> F + Clone + Send + 'static,
) where
    F: Future<Output = Response<Body>> + Send + 'static,
{
    let (mut settings, connections) = (http1::Builder::new(), GracefulShutdown::new());
    settings.timer(TokioTimer::new()).header_read_timeout(LONGEST_SILENCE).max_headers(MOST_HEADERS);
    let accept = async {
        loop {
            let Ok((stream, address)) = listener.accept().await else {
                tokio::time::sleep(PAUSE).await;
                continue;
            };
            let (tls, answer, settings, watcher) =
                (tls.clone(), answer.clone(), settings.clone(), connections.watcher());
            tokio::spawn(async move {
                let stream = tokio::time::timeout(LONGEST_SILENCE, open(stream, tls)).await.ok()?.ok()?;
                let peer = Peer { address, uses_tls: matches!(stream, Either::Right(_)) };
                let service = service_fn(move |request: Request<_>| {
                    let response = answer(peer, request.map(Body::new));
                    async { Ok::<_, Infallible>(response.await) }
                });
                watcher.watch(settings.serve_connection(TokioIo::new(stream), service)).await.ok()
            });
        }
    };
    tokio::select! {
        () = accept => {}
        () = stop => {}
    }
    drop(listener);
    connections.shutdown().await;
}
