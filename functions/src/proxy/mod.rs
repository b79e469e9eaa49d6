//! The function behind every route that the configuration sends to an upstream.

mod preload;
mod principal;

use http::HeaderValue;
use http::header::{ACCEPT_ENCODING, CONTENT_TYPE};
use tollgate_platform::function::Endpoint;
use tollgate_platform::http::Body;
use tollgate_platform::upstream::{Outgoing, Upstream};
use tollgate_platform::{App, Function, Reply, Request, Response, admission, assertion, session};
use tollgate_rules::route::{self, Caller, Route};
use tollgate_rules::{Problem, forward};

use self::principal::Principal;

/// As base64, this just fits the 6 MB that Lambda can return.
const MAX_REPLY_BYTES: usize = 4_500_000;

function! {
    PROXY = undescribed(Function::api("proxy", &[anywhere(|| "ANY /".into()), anywhere(|| "ANY /{*proxy}".into())]))
        .dialect_by_family()
        .body_limit(4 * 1024 * 1024)
        .preload(|app| Box::pin(preload::load(app)));
}

const fn anywhere(pattern: fn() -> String) -> Endpoint {
    Endpoint { pattern, handler: |app, request| Box::pin(proxy(app, request)) }
}

async fn proxy(app: &App, request: &Request) -> Reply {
    let route::Match { route, params, .. } = route::find(&app.config.routes, &request.method, &request.path)?;
    let request = &Request { params, ..request.clone() };
    let admit = async {
        let principal = Principal::identify(app, request, route).await?;
        // Whatever can fail on the gate's side is done before anything is taken.
        let outgoing = outgoing(app, request, &principal, route).await?;
        Ok((principal.admit(app, request, route).await?, outgoing))
    };
    let (reservation, outgoing) = match admission::unless_just_refused(app, request, &route.name(), admit).await {
        Ok(admitted) => admitted,
        Err(refusal) => return Err(session::with_challenge(app, refusal).await),
    };
    let mut call = reservation.call(outgoing, request.time_left()).await?;
    call.head.headers = forward::response_headers(std::mem::take(&mut call.head.headers));
    let (head, body) = call.whole(MAX_REPLY_BYTES).await?.into_parts();
    Ok(Response { status: head.status, headers: head.headers, body: Body::Whole(body) })
}

async fn outgoing(app: &App, request: &Request, principal: &Principal, route: &Route) -> Result<Outgoing, Problem> {
    let upstream = Upstream::open(app, &route.upstream).await?;
    let mut headers = forward::request_headers(&app.config, request.headers.clone(), route.caller != Caller::Public);
    if route.spend.is_some() {
        // The gate reads `tx_hash` from the reply, so it must not come compressed.
        headers.remove(ACCEPT_ENCODING);
    }
    if (route.spend.is_some() || !route.screen.is_empty()) && !request.body.is_empty() {
        // The gate reads it as JSON, and some servers take a body without a type for a form.
        headers.entry(CONTENT_TYPE).or_insert(HeaderValue::from_static("application/json"));
    }
    let signed = assertion::signer(app).await?.sign(&app.config.gate, &principal.statement(request), app.now())?;
    headers.insert(tollgate_rules::assertion::HEADER, signed.try_into().map_err(Problem::internal)?);
    let target = forward::path_and_query(&request.path, &request.query);
    upstream.request(request.method.clone(), &target, headers, request.body.clone())
}
