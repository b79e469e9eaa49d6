//! The function behind every route that the configuration sends to an upstream, and behind most endpoints of models.

mod preload;
mod principal;

use http::HeaderValue;
use http::header::{ACCEPT_ENCODING, CONTENT_TYPE};
use tollgate_platform::admission::{
    RefusalScope, {self},
};
use tollgate_platform::function::Delivery;
use tollgate_platform::upstream::{Outgoing, Upstream};
use tollgate_platform::{App, Reply, Request, assertion, session};
use tollgate_rules::money::cost::{
    Cost, {self},
};
use tollgate_rules::route::{
    Caller, Route, {self},
};
use tollgate_rules::{Problem, forward};

use self::principal::Principal;
use crate::model::endpoints::*;

/// How much of a transfer's reply is kept, to read its `tx_hash` from.
const SEARCHED_FOR_TX_HASH: usize = 4_500_000;

function! {
    PROXY = api("proxy", [responses, embeddings, messages, count_tokens, list_models])
        .forwarding(|app, request| Box::pin(proxy(app, request)))
        .dialect_by_family()
        .delivery(Delivery::Streamed)
        .body_limit(4 * 1024 * 1024)
        .preload(|app| Box::pin(preload::load(app)));
}

async fn proxy(app: &App, request: &Request) -> Reply {
    let route::Match { route, params, .. } = route::find(&app.config, &request.method, &request.path)?;
    let request = &request.with_params(params);
    let scope = RefusalScope { name: &route.name(), with_body: route.tenant.is_some() };
    let admit = async {
        let principal = Principal::identify(app, request, route).await?;
        // Whatever can fail on the gate's side is done before anything is taken.
        let upstream = Upstream::open(app, &route.upstream).await?;
        let outgoing = outgoing(app, request, &principal, route, &upstream).await?;
        Ok((principal.admit(app, request, route).await?, upstream, outgoing))
    };
    let (reservation, upstream, outgoing) = match admission::unless_just_refused(app, request, scope, admit).await {
        Ok(admitted) => admitted,
        Err(refusal) => return Err(session::with_challenge(app, refusal).await),
    };
    let mut call = reservation.call(request, outgoing).await?;
    call.head.headers = forward::response_headers(std::mem::take(&mut call.head.headers));
    if let Some(price) = route.price {
        call.cost = Cost::of_priced_reply(price, call.head.status, &call.head.headers);
        call.cost.announce(price, &mut call.head.headers);
    }
    if route.caller != Caller::Member {
        call.head.headers.remove(cost::HEADER);
    }
    request.adopt_links(&mut call.head.headers, upstream.url);
    call.relay(request, if route.spend.is_some() { SEARCHED_FOR_TX_HASH } else { 0 }).await
}

async fn outgoing(
    app: &App,
    request: &Request,
    principal: &Principal,
    route: &Route,
    upstream: &Upstream<'_>,
) -> Result<Outgoing, Problem> {
    let mut headers = forward::request_headers(&app.config, request.headers.clone(), route.caller != Caller::Public);
    if route.spend.is_some() {
        // The gate reads `tx_hash` from the reply, so it must not come compressed.
        headers.remove(ACCEPT_ENCODING);
    }
    if (route.spend.is_some() || route.tenant.is_some() || !route.screen.is_empty()) && !request.body.is_empty() {
        // The gate reads it as JSON, and some servers take a body without a type for a form.
        headers.entry(CONTENT_TYPE).or_insert(HeaderValue::from_static("application/json"));
    }
    let signed = assertion::signer(app).await?.sign(&app.config.gate, &principal.statement(request), app.now())?;
    headers.insert(tollgate_rules::assertion::HEADER, signed.try_into().map_err(Problem::internal)?);
    upstream.request(request.method.clone(), &request.path, &request.query, headers, request.body.clone())
}
