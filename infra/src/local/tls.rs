//! TLS for the local gate, since some clients send a key over nothing else.

use std::sync::Arc;

use anyhow::{Context, Result};
use rustls::ServerConfig;
use rustls::crypto::aws_lc_rs;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

use super::folder::DataFolder;

const CERTIFICATE: &str = "tls-certificate.pem";
const KEY: &str = "tls-key.pem";

/// The certificate is for loopback, and is no authority's, so trusting it vouches for no other host.
pub fn acceptor(folder: &DataFolder) -> Result<TlsAcceptor> {
    let (certificate, key) = match folder.read(CERTIFICATE)?.zip(folder.read(KEY)?) {
        Some(kept) => kept,
        None => {
            let made = rcgen::generate_simple_self_signed(["localhost".into(), "127.0.0.1".into()])?;
            let (certificate, key) = (made.cert.pem(), made.signing_key.serialize_pem());
            folder.write(KEY, &key)?;
            folder.write(CERTIFICATE, &certificate)?;
            (certificate, key)
        }
    };
    let load = || {
        let settings = ServerConfig::builder_with_provider(Arc::new(aws_lc_rs::default_provider()));
        let chain = vec![CertificateDer::from_pem_slice(certificate.as_bytes())?];
        let key = PrivateKeyDer::from_pem_slice(key.as_bytes())?;
        anyhow::Ok(settings.with_safe_default_protocol_versions()?.with_no_client_auth().with_single_cert(chain, key)?)
    };
    let advice = || format!("cannot use {}; delete it to have a new one made", folder.path(CERTIFICATE).display());
    Ok(Arc::new(load().with_context(advice)?).into())
}

/// The lines of a shell with which clients trust the certificate.
pub fn exports(folder: &DataFolder) -> Result<String> {
    let file = std::path::absolute(folder.path(CERTIFICATE))?;
    let file = shlex::try_quote(file.to_str().context("the data folder's name is not UTF-8")?)?;
    Ok(["AWS_CA_BUNDLE", "SSL_CERT_FILE", "NODE_EXTRA_CA_CERTS"]
        .map(|name| format!("  export {name}={file}\n"))
        .concat())
}
