use aws_smithy_xml::decode::{Document, XmlDecodeError, try_data};
use aws_types::SdkConfig;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use http::{Request, Response, StatusCode};
use sha2::{Digest, Sha256};
use tollgate_rules::Problem;
use tollgate_rules::forward::escape;
use tollgate_rules::operations::archive::Object;

use crate::net::HttpClient;
use crate::operations::fault;
use crate::operations::service::Service;

pub(super) const CALLS_AT_ONCE: usize = 32;

pub struct Bucket(Service);

#[derive(Default)]
pub(super) struct Version {
    pub key: String,
    id: String,
    pub is_delete_marker: bool,
}

#[derive(Default)]
struct Listing {
    versions: Vec<Version>,
    is_truncated: bool,
    next: Version,
}

impl Bucket {
    pub async fn open(client: &HttpClient, settings: &SdkConfig, name: &str) -> Result<Self, Problem> {
        Service::new(client, settings, "s3", Some(name)).await.map(Self)
    }

    /// Tells whether the object is new. Its name fixes its bytes, so one that exists is left as it is.
    pub async fn put(&self, object: Object) -> Result<bool, Problem> {
        let request = Request::put(self.url(&object.key))
            .header("content-type", "application/x-ndjson")
            .header("if-none-match", "*")
            // Object Lock takes no upload without a checksum.
            .header("x-amz-sdk-checksum-algorithm", "SHA256")
            .header("x-amz-checksum-sha256", STANDARD.encode(Sha256::digest(&object.body)));
        match self.0.call(request, object.body.into()).await? {
            reply if reply.status() == StatusCode::PRECONDITION_FAILED => Ok(false),
            reply => success("PutObject", reply).map(|_| true),
        }
    }

    /// Deletes every version of every object, and returns their number.
    pub async fn empty(&self) -> Result<usize, Problem> {
        let versions = self.versions("").await?;
        let deletions = versions.iter().map(|version| Request::delete(self.version_url(version))).collect::<Vec<_>>();
        let deletions = stream::iter(deletions).map(|request| self.send("DeleteObject", request));
        deletions.buffer_unordered(CALLS_AT_ONCE).try_fold(0, async |count, _| Ok(count + 1)).await
    }

    pub(super) async fn get(&self, version: &Version) -> Result<Bytes, Problem> {
        self.send("GetObject", Request::get(self.version_url(version))).await
    }

    /// Every version and delete marker whose key starts with `prefix`.
    pub(super) async fn versions(&self, prefix: &str) -> Result<Vec<Version>, Problem> {
        let (mut versions, mut next) = (Vec::new(), Version::default());
        loop {
            let mut url = format!("{}/?versions=", self.0.url);
            for (name, value) in [("prefix", prefix), ("key-marker", &next.key), ("version-id-marker", &next.id)] {
                url.extend((!value.is_empty()).then(|| format!("&{name}={}", escape(value))));
            }
            let xml = self.send("ListObjectVersions", Request::get(url)).await?;
            let page = listing(&xml).map_err(|error| fault(format!("S3's listing: {error}")))?;
            versions.extend(page.versions);
            if !page.is_truncated {
                return Ok(versions);
            }
            next = page.next;
        }
    }

    async fn send(&self, operation: &str, request: http::request::Builder) -> Result<Bytes, Problem> {
        success(operation, self.0.call(request, Bytes::new()).await?)
    }

    fn url(&self, key: &str) -> String {
        format!("{}/{}", self.0.url, escape(key).replace("%2F", "/"))
    }

    fn version_url(&self, version: &Version) -> String {
        format!("{}?versionId={}", self.url(&version.key), escape(&version.id))
    }
}

/// As SigV4 spells it, which differs from a form in three characters.
fn success(operation: &str, reply: Response<Bytes>) -> Result<Bytes, Problem> {
    if reply.status().is_success() {
        return Ok(reply.into_body());
    }
    let code = error_code(reply.body()).unwrap_or_default();
    Err(fault(format!("S3 answered {operation} with {} {code}", reply.status())))
}

/// Only the code, because the rest of an error may quote the signed request and its session token.
fn error_code(xml: &[u8]) -> Result<String, XmlDecodeError> {
    let mut document = Document::try_from(xml)?;
    let mut root = document.root_element()?;
    while let Some(mut tag) = root.next_tag() {
        if tag.start_el().local() == "Code" {
            return Ok(try_data(&mut tag)?.into());
        }
    }
    Ok(String::new())
}

fn listing(xml: &[u8]) -> Result<Listing, XmlDecodeError> {
    let (mut document, mut listing) = (Document::try_from(xml)?, Listing::default());
    let mut root = document.root_element()?;
    while let Some(mut tag) = root.next_tag() {
        match tag.start_el().local() {
            "IsTruncated" => listing.is_truncated = try_data(&mut tag)? == "true",
            "NextKeyMarker" => listing.next.key = try_data(&mut tag)?.into(),
            "NextVersionIdMarker" => listing.next.id = try_data(&mut tag)?.into(),
            kind @ ("Version" | "DeleteMarker") => {
                let mut version = Version { is_delete_marker: kind == "DeleteMarker", ..Version::default() };
                while let Some(mut field) = tag.next_tag() {
                    match field.start_el().local() {
                        "Key" => version.key = try_data(&mut field)?.into(),
                        "VersionId" => version.id = try_data(&mut field)?.into(),
                        _ => {}
                    }
                }
                listing.versions.push(version);
            }
            _ => {}
        }
    }
    Ok(listing)
}
