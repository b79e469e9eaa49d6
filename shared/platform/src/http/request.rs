use headers::{ETag, HeaderMapExt, IfNoneMatch};
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bytes::Bytes;
use http::header::{self, AsHeaderName};
use http::{HeaderMap, HeaderName, HeaderValue, Method};
use tollgate_rules::forward::location::{self, Back, Front};
use tollgate_rules::identity::credentials::{self, KEY_HEADERS};
use tollgate_rules::input::{Fields, Input};
use tollgate_rules::route::path;
use tollgate_rules::route::pattern::Params;
use tollgate_rules::upstream::{ADMISSION_ALLOWANCE, LONGEST_BUFFERED_TIMEOUT, LONGEST_TIMEOUT};
use tollgate_rules::{Config, Problem, forward, grant, origin};

use super::event::{self, Event};
use crate::cache::lock;

const ADMIN_PREFIX: &str = "/api/v1/admin/";

/// It has no `Debug`, because its headers and body hold credentials.
#[derive(Clone)]
pub struct Request {
    pub id: String,
    pub method: Method,
    /// Canonical, and percent-encoded.
    pub path: String,
    pub params: Params,
    pub query: Vec<(String, String)>,
    pub headers: HeaderMap,
    pub body: Bytes,
    /// The caller. An IPv4-mapped address is IPv4 here.
    pub address: IpAddr,
    pub via: Via,
    pub arrived: Instant,
    /// Whether its reply can be sent as it comes.
    pub streams: bool,
    /// What precedes `path` in the caller's URL, such as `/live`.
    stage_path: String,
    /// Clones share it.
    caller: Arc<Mutex<Option<KnownCaller>>>,
}

/// A member or admin whose credential is good, whatever became of their request.
#[derive(Clone)]
pub struct KnownCaller {
    pub id: String,
    pub tenant_id: Option<String>,
    pub token_id: Option<u64>,
}

impl KnownCaller {
    pub(crate) fn new(id: &str, tenant_id: Option<&str>, token_id: Option<u64>) -> Self {
        Self { id: id.to_owned(), tenant_id: tenant_id.map(str::to_owned), token_id }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Via {
    Direct,
    TrustedProxy,
    /// It has the trusted proxy's header with a wrong secret, so its address may be one that many callers share.
    UnprovenProxy,
    /// The trusted proxy has not said whose it is, so its address is the proxy's.
    ProxyWithoutAddress,
}

/// Takes the event's headers. One that HTTP cannot carry is left out, since nothing could be done with it.
pub(crate) fn take_headers(event: &mut Event) -> HeaderMap {
    let listed = event.multi_value_headers.take().filter(|pairs| !pairs.0.is_empty());
    let pairs = listed.or(event.headers.take()).unwrap_or_default().0;
    let mut headers = HeaderMap::try_with_capacity(pairs.len()).unwrap_or_default();
    for (name, value) in pairs {
        if let (Ok(name), Ok(value)) = (HeaderName::try_from(name), HeaderValue::from_bytes(value.as_bytes())) {
            let _ = headers.try_append(name, value);
        }
    }
    headers
}

/// The gate's origin, as this caller reached it.
pub(crate) fn own_origin(headers: &HeaderMap) -> String {
    let text = |name| headers.get(name).and_then(|value| value.to_str().ok());
    format!("{}://{}", text("x-forwarded-proto").unwrap_or("https"), text("host").unwrap_or_default())
}

/// A request for the root may end with the stage, and no slash.
fn stage_path<'a>(whole: &'a str, path: &str) -> Option<&'a str> {
    whole.strip_suffix(path).or((path == "/").then_some(whole))
}

impl Request {
    pub(crate) fn from_event(
        id: String,
        event: Event,
        mut headers: HeaderMap,
        body_limit: usize,
    ) -> Result<Self, Problem> {
        let body = event::decode_body(event.body.unwrap_or_default(), event.is_base64_encoded)
            .ok_or_else(|| Problem::invalid("body", "could not be decoded"))?;
        if body.len() > body_limit {
            return Err(Problem::too_large(body_limit));
        }
        forward::drop_stale_encoding(&mut headers, &body);
        let stage_path = event.request_context.path.as_deref().and_then(|whole| stage_path(whole, &event.path));
        let source = event.request_context.identity.source_ip.and_then(|text| text.parse::<IpAddr>().ok());
        let query = event.multi_value_query_string_parameters.filter(|pairs| !pairs.0.is_empty());
        Ok(Self {
            id,
            method: event.http_method.parse().map_err(|_| Problem::no_route())?,
            path: path::canonical(&event.path)?,
            arrived: Instant::now(),
            via: Via::Direct,
            streams: false,
            stage_path: stage_path.unwrap_or_default().to_owned(),
            caller: Arc::default(),
            params: Params::new(),
            query: query.or(event.query_string_parameters).unwrap_or_default().0,
            headers,
            body,
            // The console's test invocations have no address. They share one, and so do its limits.
            address: source.map_or(IpAddr::from([0, 0, 0, 0]), |address| address.to_canonical()),
        })
    }

    pub(crate) fn note_caller(&self, caller: KnownCaller) {
        *lock(&self.caller) = Some(caller);
    }

    pub(crate) fn caller(&self) -> Option<KnownCaller> {
        lock(&self.caller).clone()
    }

    pub fn with_params(&self, params: Params) -> Self {
        Self { params, ..self.clone() }
    }

    /// The decoded value of `{name}` in the route's path.
    pub fn param(&self, name: &str) -> Option<&str> {
        self.params.iter().find(|(param, _)| param == name).map(|(_, value)| value.as_str())
    }

    /// A header that was sent exactly once, as text.
    pub fn header(&self, name: impl AsHeaderName) -> Option<&str> {
        let mut values = self.headers.get_all(name).into_iter();
        let only = values.next().filter(|_| values.next().is_none())?;
        str::from_utf8(only.as_bytes()).ok()
    }

    pub fn bearer(&self) -> Option<&str> {
        self.header(header::AUTHORIZATION).and_then(forward::bearer_token)
    }

    /// The credential, wherever the SDKs of models put their key. Some send one of their own beside it.
    pub fn api_key(&self, config: &Config) -> Option<&str> {
        let mut sent =
            self.bearer().into_iter().chain(KEY_HEADERS.iter().filter_map(|name| self.header(*name).map(str::trim)));
        let first = sent.next()?;
        let is_ours = |key: &&str| key.starts_with(grant::token::PREFIX) || credentials::is_ours(config, key);
        sent.find(is_ours).filter(|_| !is_ours(&first)).or(Some(first))
    }

    /// How much of `timeout` an upstream can still be given, with time left to settle before Lambda stops the function.
    pub fn time_left(&self, timeout: Duration) -> Duration {
        let longest = if self.streams { LONGEST_TIMEOUT } else { LONGEST_BUFFERED_TIMEOUT };
        let since_arrival = (timeout + ADMISSION_ALLOWANCE.duration()).min(longest.duration());
        timeout.min(since_arrival.saturating_sub(self.arrived.elapsed()))
    }

    /// With its stage, as this caller reaches it. Behind a proxy the gate does not know that.
    pub fn gate_url(&self) -> String {
        if self.via == Via::Direct { own_origin(&self.headers) + &self.stage_path } else { "<the gate>".into() }
    }

    /// Points the links in an upstream's reply at the gate, as this caller reaches it.
    pub fn adopt_links(&self, headers: &mut HeaderMap, upstream: Back) {
        let front = match self.via {
            Via::TrustedProxy | Via::ProxyWithoutAddress => Front { origin: "", stage_path: "" },
            Via::Direct | Via::UnprovenProxy => {
                Front { origin: &own_origin(&self.headers), stage_path: &self.stage_path }
            }
        };
        location::rewrite(headers, upstream, &front);
    }

    /// Whether `If-None-Match` has this ETag.
    pub fn holds_version(&self, tag: &str) -> bool {
        let held = self.headers.typed_get::<IfNoneMatch>().zip(tag.parse::<ETag>().ok());
        held.is_some_and(|(held, tag)| !held.precondition_passes(&tag))
    }

    /// Whether a page of another site has made a browser send it, which needs no consent of the gate's.
    pub fn is_forged(&self, config: &Config) -> bool {
        let allowed = origin::Allowed { configured: &config.gate.origins, own: &own_origin(&self.headers) };
        allowed.is_forged(&self.method, &self.headers)
    }

    /// For a route that no other site has a use for. Such a site could otherwise use up its visitors' limits.
    pub fn refuse_forgery(&self, config: &Config) -> Result<(), Problem> {
        if self.is_forged(config) { Err(origin::not_allowed()) } else { Ok(()) }
    }

    pub fn changes_state(&self) -> bool {
        !matches!(self.method, Method::GET | Method::HEAD)
    }

    /// Requires an allowed origin, if the request changes state.
    pub fn check_origin(&self, config: &Config) -> Result<(), Problem> {
        if !self.changes_state() {
            return Ok(());
        }
        origin::Allowed { configured: &config.gate.origins, own: &own_origin(&self.headers) }.check(&self.headers)
    }

    pub fn json<T: Input>(&self) -> Result<T, Problem> {
        self.fields()?.finish()
    }

    /// The JSON body, for a handler that has faults of its own to add before [`Fields::finish`].
    pub fn fields(&self) -> Result<Fields, Problem> {
        // An admin's misspelt field would leave a default in force, such as a key with the whole budget.
        let fields = Fields::from_json(&self.body)?;
        Ok(if self.path.starts_with(ADMIN_PREFIX) { fields.refusing_unknown() } else { fields })
    }

    pub fn query_fields(&self) -> Fields {
        Fields::from_pairs(self.query.iter().map(|(name, value)| (name.as_str(), value.as_str())))
    }
}
