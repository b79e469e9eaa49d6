//! The one HTTP client of a process. The AWS SDK uses it too, so TLS is set up once.

mod connector;
mod link;

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use aws_smithy_runtime_api::client::http::{
    HttpConnector, HttpConnectorFuture, HttpConnectorSettings, SharedHttpConnector,
};
use aws_smithy_runtime_api::client::orchestrator::{HttpRequest, HttpResponse};
use aws_smithy_runtime_api::client::result::ConnectorError;
use aws_smithy_runtime_api::client::runtime_components::RuntimeComponents;
use aws_smithy_types::body::SdkBody;
use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper_util::client::legacy::Client;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use rustls::crypto::CryptoProvider;
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::crypto::aws_lc_rs::kx_group::{SECP256R1, SECP384R1, X25519, X25519MLKEM768};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use self::connector::{Connector, LONGEST_IDLE};
pub(crate) use self::link::was_cut;

pub const USER_AGENT: &str = concat!("tollgate/", env!("CARGO_PKG_VERSION"));

/// Names a PEM file of certificate authorities to trust besides Mozilla's, which are compiled in.
const EXTRA_ROOTS_VARIABLE: &str = "TOLLGATE_CA_FILE";

/// Under the 60 s after which AWS's load balancers drop an idle connection.
const LONGEST_IDLE_TO_AWS: Duration = Duration::from_secs(50);

/// hyper would stop at 100, which a page with many cookies can pass.
pub const MOST_HEADERS: usize = 500;

type Pool = Client<Connector, SdkBody>;

/// Follows no redirect and uses no proxy.
#[derive(Clone, Debug)]
pub struct HttpClient {
    to_aws: Arc<Pool>,
    to_others: Arc<Pool>,
    connector: Connector,
}

#[derive(Debug, thiserror::Error)]
pub enum NetError {
    /// Nothing was sent.
    #[error("could not connect: {0}")]
    Connect(String),
    /// The request may have had its effect.
    #[error("the exchange broke off: {0}")]
    Exchange(String),
    #[error("the reply is over {0} bytes")]
    TooLarge(usize),
}

impl HttpClient {
    pub fn new() -> Result<Self, String> {
        let mut roots = rustls::RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() };
        if let Some(file) = std::env::var_os(EXTRA_ROOTS_VARIABLE) {
            let unreadable = |error: &dyn Error| format!("{EXTRA_ROOTS_VARIABLE}: {error}");
            for certificate in CertificateDer::pem_file_iter(file).map_err(|error| unreadable(&error))? {
                roots.add(certificate.map_err(|error| unreadable(&error))?).map_err(|error| unreadable(&error))?;
            }
        }
        // A hello carries a key for the first classical group too. X25519's comes free with the hybrid's, while
        // rustls's own order would make a P-384 key for every connection.
        let kx_groups = vec![X25519MLKEM768, X25519, SECP256R1, SECP384R1];
        let tls =
            rustls::ClientConfig::builder_with_provider(Arc::new(CryptoProvider { kx_groups, ..default_provider() }))
                .with_safe_default_protocol_versions()
                .map_err(|error| error.to_string())?
                .with_root_certificates(roots)
                .with_no_client_auth();
        let connector = Connector::new(tls);
        let pool = |longest_idle| {
            let mut builder = Client::builder(TokioExecutor::new());
            builder.http1_max_headers(MOST_HEADERS);
            Arc::new(builder.pool_timer(TokioTimer::new()).pool_idle_timeout(longest_idle).build(connector.clone()))
        };
        Ok(Self { to_aws: pool(LONGEST_IDLE_TO_AWS), to_others: pool(LONGEST_IDLE), connector })
    }

    /// Begins the connection that the first request to this URL's server will take. Nothing is sent on it until then.
    pub fn connect_early(&self, url: &str) {
        if let Ok(url) = url.parse() {
            self.connector.connect_early(url);
        }
    }

    /// Returns once the head of the reply is in. The caller sets the deadline.
    pub async fn send(&self, request: http::Request<Bytes>) -> Result<http::Response<Incoming>, NetError> {
        send(&self.to_others, request.map(SdkBody::from)).await
    }

    /// The whole reply, if its body has at most `limit` bytes.
    pub async fn fetch(&self, request: http::Request<Bytes>, limit: usize) -> Result<http::Response<Bytes>, NetError> {
        let (head, body) = self.send(request).await?.into_parts();
        Ok(http::Response::from_parts(head, read_body(body, limit).await?))
    }
}

async fn send(pool: &Pool, request: http::Request<SdkBody>) -> Result<http::Response<Incoming>, NetError> {
    pool.request(request).await.map_err(|error| match error.is_connect() {
        true => NetError::Connect(causes(&error)),
        false => NetError::Exchange(causes(&error)),
    })
}

async fn read_body(mut body: Incoming, limit: usize) -> Result<Bytes, NetError> {
    let mut bytes = Vec::new();
    while let Some(frame) = body.frame().await {
        let data = frame.map_err(|error| NetError::Exchange(causes(&error)))?.into_data().unwrap_or_default();
        if bytes.len() + data.len() > limit {
            return Err(NetError::TooLarge(limit));
        }
        bytes.extend_from_slice(&data);
    }
    Ok(bytes.into())
}

/// An error and its sources, on one line.
pub fn causes(error: &(dyn Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |&error| error.source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}

impl HttpConnector for HttpClient {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        let pool = self.to_aws.clone();
        HttpConnectorFuture::new(async move {
            let request = request.try_into_http1x().map_err(|error| ConnectorError::user(error.into()))?;
            let response = send(&pool, request).await.map_err(|error| ConnectorError::io(error.into()))?;
            HttpResponse::try_from(response.map(SdkBody::from_body_1_x))
                .map_err(|error| ConnectorError::io(error.into()))
        })
    }
}

impl aws_smithy_runtime_api::client::http::HttpClient for HttpClient {
    fn http_connector(&self, _: &HttpConnectorSettings, _: &RuntimeComponents) -> SharedHttpConnector {
        SharedHttpConnector::new(self.clone())
    }
}
