//! Makes the client's connections, and can make one before it is asked for.

use std::collections::HashMap;
use std::error::Error;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use futures_util::future::{BoxFuture, OptionFuture};
use http::Uri;
use http::uri::{Authority, Scheme};
use hyper::rt::{Read, ReadBuf};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder, MaybeHttpsStream};
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;
use tokio::task::JoinHandle;
use tower_service::Service;

use super::link::Link;
use crate::cache::lock;

/// A frozen instance misses the closing of a connection, and a request that is sent on one cannot be sent again. So none is
/// used that a server may have closed: gunicorn does after 2 idle seconds, and Node.js, uvicorn and Apache after 5.
pub const LONGEST_IDLE: Duration = Duration::from_millis(1500);

type Stream = MaybeHttpsStream<TokioIo<TcpStream>>;
type Connected = Result<Stream, Box<dyn Error + Send + Sync>>;
type Origin = (Option<Scheme>, Option<Authority>);

#[derive(Clone, Debug)]
pub struct Connector {
    https: HttpsConnector<HttpConnector>,
    early: Arc<Mutex<HashMap<Origin, Early>>>,
}

#[derive(Debug)]
struct Early {
    begun: Instant,
    connecting: JoinHandle<Connected>,
}

impl Connector {
    pub fn new(tls: rustls::ClientConfig) -> Self {
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        let https =
            HttpsConnectorBuilder::new().with_tls_config(tls).https_or_http().enable_http1().wrap_connector(tcp);
        Self { https, early: Arc::default() }
    }

    pub fn connect_early(&self, url: Uri) {
        let begin = || Early { begun: Instant::now(), connecting: tokio::spawn(self.https.clone().call(url.clone())) };
        lock(&self.early).entry(origin(&url)).or_insert_with(begin);
    }
}

impl Service<Uri> for Connector {
    type Response = Link<Stream>;
    type Error = Box<dyn Error + Send + Sync>;
    type Future = BoxFuture<'static, Result<Self::Response, Self::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.https.poll_ready(context)
    }

    fn call(&mut self, url: Uri) -> Self::Future {
        let (early, mut https) = (lock(&self.early).remove(&origin(&url)), self.https.clone());
        Box::pin(async move {
            let ready = OptionFuture::from(early.map(Early::usable)).await.flatten();
            Ok(Link::new(if let Some(stream) = ready { stream } else { https.call(url).await? }))
        })
    }
}

impl Early {
    /// A request is sent only once, so it must not go to a connection that the server has given up on.
    async fn usable(self) -> Option<Stream> {
        if self.begun.elapsed() > LONGEST_IDLE {
            return None;
        }
        let mut stream = self.connecting.await.ok()?.ok()?;
        let mut byte = [0];
        let unasked = Pin::new(&mut stream)
            .poll_read(&mut Context::from_waker(Waker::noop()), ReadBuf::new(&mut byte).unfilled());
        unasked.is_pending().then_some(stream)
    }
}

fn origin(url: &Uri) -> Origin {
    (url.scheme().cloned(), url.authority().cloned())
}

#[cfg(test)]
mod tests {
    use tokio::net::TcpListener;

    use super::*;
    use crate::net::HttpClient;

    async fn connected_early() -> (Connector, TcpListener, Uri, TcpStream) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url: Uri = format!("http://{}/base", listener.local_addr().unwrap()).parse().unwrap();
        let connector = HttpClient::new().unwrap().connector;
        connector.connect_early(url.clone());
        let (accepted, _) = listener.accept().await.unwrap();
        (connector, listener, url, accepted)
    }

    fn same_connection(client: &Link<Stream>, server: &TcpStream) -> bool {
        matches!(&client.stream, Stream::Http(tcp) if tcp.inner().local_addr().ok() == server.peer_addr().ok())
    }

    #[tokio::test]
    async fn an_early_connection_serves_the_first_call_only() {
        let (mut connector, _listener, url, accepted) = connected_early().await;
        let first = connector.call(url.clone()).await.unwrap();
        assert!(same_connection(&first, &accepted));
        assert!(!same_connection(&connector.call(url).await.unwrap(), &accepted));
    }

    #[tokio::test]
    async fn one_that_has_idled_too_long_is_replaced() {
        let (mut connector, _listener, url, accepted) = connected_early().await;
        lock(&connector.early).values_mut().for_each(|early| early.begun -= LONGEST_IDLE);
        assert!(!same_connection(&connector.call(url).await.unwrap(), &accepted));
    }

    #[tokio::test]
    async fn one_that_the_server_closed_is_not_used() {
        let (connector, _listener, url, accepted) = connected_early().await;
        let early = lock(&connector.early).remove(&origin(&url)).unwrap();
        let Stream::Http(tcp) = early.connecting.await.unwrap().unwrap() else { panic!("it is plain HTTP") };
        drop(accepted);
        tcp.inner().readable().await.unwrap();
        let connecting = tokio::spawn(async { Ok(Stream::Http(tcp)) });
        assert!(Early { begun: Instant::now(), connecting }.usable().await.is_none());
    }
}
