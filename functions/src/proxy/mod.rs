//! The function behind every route that the configuration sends to an upstream, and behind most endpoints of models.

mod admit;
mod preload;

use http::header::{ACCEPT_ENCODING, CONTENT_TYPE};
use http::{HeaderValue, StatusCode};
use tollgate_platform::admission::{self, RefusalScope};
use tollgate_platform::function::Delivery;
use tollgate_platform::http::Via;
use tollgate_platform::upstream::{Outgoing, Upstream};
use tollgate_platform::{App, Reply, Request, assertion, session};
use tollgate_rules::caller::Caller;
use tollgate_rules::forward::Sender;
use tollgate_rules::money::cost::{self, Billed, Cost};
use tollgate_rules::route::{self, CallerKind, Route, own};
use tollgate_rules::{Problem, forward};

use crate::model::endpoints::*;
use crate::web::pages::{__path_account, account};

/// How much of a transfer's reply is kept, to read its `tx_hash` from.
const SEARCHED_FOR_TX_HASH: usize = 4_500_000;

function! {
    PROXY = api("proxy", [list_models, read_model, account])
        .registered(of_protocols)
        .forwarding(|app, request| Box::pin(proxy(app, request)))
        .dialect_by_family()
        .delivery(Delivery::Streamed)
        .body_limit(4 * 1024 * 1024)
        .preload(|app| Box::pin(preload::load(app)));
}

async fn proxy(app: &App, request: &Request) -> Reply {
    let route::Match { route, params, .. } = route::find(&app.config, &request.method, &request.path)
        .map_err(|miss| own::explain_miss(app.config.catalog(), &request.path, &request.gate_url()).unwrap_or(miss))?;
    let request = &request.with_params(params);
    let scope = RefusalScope { name: &route.name(), with_body: route.caller == CallerKind::Member };
    let admit = async {
        let caller = admit::identify(app, request, route).await?;
        // Whatever can fail on the gate's side is done before anything is taken.
        let upstream = Upstream::open(app, &route.upstream).await?;
        let outgoing = outgoing(app, request, &caller, route, &upstream).await?;
        let markup = caller.markup();
        Ok((admit::admit(app, request, caller, route).await?, markup, upstream, outgoing))
    };
    let (reservation, markup, upstream, outgoing) =
        match admission::unless_just_refused(app, request, scope, admit).await {
            Ok(admitted) => admitted,
            Err(refusal) => return Err(session::with_challenge(app, refusal).await),
        };
    let sent = app.now();
    let mut call = reservation.call(request, outgoing).await?;
    let head = &mut call.reply.head;
    head.headers = forward::response_headers(std::mem::take(&mut head.headers), upstream.settings.sandbox_pages);
    if let Some(price) = route.price {
        let if_failed = Billed::by_status(head.status, app.now() - sent, upstream.settings.bills_failures());
        call.cost = Cost::of_priced_reply(price, head.status, &head.headers, if_failed);
        cost::announce(markup.charge(call.cost.amount()), &mut head.headers);
    }
    if route.caller != CallerKind::Member || (route.price.is_none() && !markup.is_none()) {
        head.headers.remove(cost::HEADER);
    }
    request.adopt_links(&mut head.headers, upstream.url);
    if let Some(detail) = forward::oversized(&head.headers) {
        return Err(call.fail(Problem::new(StatusCode::BAD_GATEWAY, "upstream_error", detail)).await);
    }
    call.relay(request, if route.spend.is_some() { SEARCHED_FOR_TX_HASH } else { 0 }).await
}

async fn outgoing(
    app: &App,
    request: &Request,
    caller: &Caller,
    route: &Route,
    upstream: &Upstream<'_>,
) -> Result<Outgoing, Problem> {
    let sender = Sender { address: request.address, is_behind_trusted_proxy: request.via == Via::TrustedProxy };
    let mut headers =
        forward::request_headers(&app.config, request.headers.clone(), sender, route.caller != CallerKind::Public);
    if route.spend.is_some() {
        // The gate reads `tx_hash` from the reply, so it must not come compressed.
        headers.remove(ACCEPT_ENCODING);
    }
    if (route.spend.is_some() || route.tenant.pointer().is_some() || !route.screen.is_empty())
        && !request.body.is_empty()
    {
        // The gate reads it as JSON, and some servers take a body without a type for a form.
        headers.entry(CONTENT_TYPE).or_insert(HeaderValue::from_static("application/json"));
    }
    let signed = assertion::signer(app).await?.sign(&app.config.gate, &admit::statement(caller, request), app.now())?;
    headers.insert(tollgate_rules::assertion::HEADER, signed.try_into().map_err(Problem::internal)?);
    upstream.request(request.method.clone(), &request.path, &request.query, headers, request.body.clone())
}
