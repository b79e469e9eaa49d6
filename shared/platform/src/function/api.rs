//! What every request goes through, whichever function serves it.

use std::time::Instant;
use tollgate_rules::receipt::TraceParent;

use futures_util::future::try_join;
use http::{HeaderMap, HeaderValue};
use serde_json::json;
use tollgate_rules::problem::ErrorShape;
use tollgate_rules::route::pattern::Pattern;
use tollgate_rules::route::{self, own};
use tollgate_rules::{Dialect, Problem, Refusal, address};

use super::{Function, Guard, Handler, without_panic};
use crate::http::event::Event;
use crate::http::request::KnownCaller;
use crate::http::{Via, cors, request};
use crate::{App, Reply, Request, Response, audit, keys, log, random, reputation, switches};

/// The code's patterns, parsed once. Each instance serves one function.
#[derive(Default)]
struct Patterns(std::sync::OnceLock<Result<Vec<(Pattern, Handler)>, Problem>>);

/// What the request's line in the log tells of it.
struct Seen {
    method: String,
    path: String,
    caller: Option<KnownCaller>,
    trace: Option<TraceParent>,
}

/// Refuses a blocked address and a disabled route.
pub async fn guard(app: &App, request: &Request) -> Result<(), Problem> {
    try_join(reputation::enforce(app, request), switches::ensure_enabled(app, request)).await.map(drop)
}

impl Function {
    /// Unless its route `streams`, the reply has a whole body.
    pub async fn serve(&self, app: &App, mut event: Event, streams: bool) -> Response {
        let started = Instant::now();
        let id = event.request_context.request_id.take().unwrap_or_else(random::uuid);
        let headers = request::take_headers(&mut event);
        let origin = cors::allowed_origin(&app.config, &headers);
        let mut seen = Seen {
            method: event.http_method.clone(),
            path: event.path.clone(),
            caller: None,
            trace: TraceParent::of(&headers),
        };

        let context = self.log_context(app, &id);
        let reply =
            context.clone().around(without_panic(self.answer(app, &id, event, headers, streams, &mut seen))).await;
        let dialect = self.dialect.unwrap_or_else(|| own::dialect(app.config.catalog(), &seen.path));
        let reply = reply.map_err(|problem| dialect.translate(problem));
        context.during(|| log_request(&seen, &reply, started));

        let mut response = reply.unwrap_or_else(|problem| Response::problem(&problem, dialect));
        if let Dialect::Model(shape) = dialect
            && !response.status.is_success()
        {
            (shape.headers)(response.status, &mut response.headers);
        }
        cors::decorate(&app.config, origin, &mut response.headers);
        if let Ok(id) = HeaderValue::try_from(id) {
            if let Dialect::Model(ErrorShape { request_id_header: Some(name), .. }) = dialect {
                response.headers.insert(*name, id.clone());
            }
            response.headers.insert("x-request-id", id);
        }
        response
    }

    async fn answer(
        &self,
        app: &App,
        id: &str,
        event: Event,
        headers: HeaderMap,
        streams: bool,
        seen: &mut Seen,
    ) -> Reply {
        let mut request = Request::from_event(id.to_owned(), event, headers, self.body_limit)?;
        request.streams = streams;
        seen.path.clone_from(&request.path);
        if let Some(reply) = cors::preflight(&app.config, &request) {
            return reply;
        }
        let handler = self.route(app, &mut request)?;
        if self.guard != Guard::Static {
            learn_forwarded_address(app, &mut request).await?;
        }
        if self.guard == Guard::Full {
            guard(app, &request).await?;
        }
        let reply = handler(app, &request).await;
        seen.caller = request.caller();
        if let Some(Refusal::RateLimited { earns_ban: true, .. }) = reply.as_ref().err().and_then(Problem::refusal) {
            Box::pin(reputation::note_refusal(app, &request)).await;
        }
        if let Some((problem, caller)) = reply.as_ref().err().zip(seen.caller.as_ref()) {
            Box::pin(audit::note_refusal(app, &request, caller, problem)).await;
        }
        if streams { reply } else { reply?.collected().await }
    }

    fn route(&self, app: &App, request: &mut Request) -> Result<Handler, Problem> {
        if let Some(forward) = self.forward.filter(|_| !own::answers(app.config.catalog(), &request.path)) {
            return Ok(forward);
        }
        let patterns = app.memory.of::<Patterns>();
        for (pattern, handler) in patterns.0.get_or_init(|| self.routes()).as_ref().map_err(Problem::clone)? {
            if let Some(params) = pattern.path.capture(&request.path).filter(|_| pattern.allows(&request.method)) {
                if self.forward.is_some() && route::find(&app.config, &request.method, &request.path).is_ok() {
                    break;
                }
                request.params = params;
                return Ok(*handler);
            }
        }
        self.forward.ok_or_else(Problem::no_route)
    }
}

async fn learn_forwarded_address(app: &App, request: &mut Request) -> Result<(), Problem> {
    let Some(proxy) = &app.config.gate.trusted_proxy else { return Ok(()) };
    let Some(presented) = request.headers.get(&proxy.secret.header.0) else { return Ok(()) };
    if !keys::proves_proxy(app, &proxy.secret, presented).await? {
        request.via = Via::UnprovenProxy;
        log::warn("proxy.secret_wrong", json!({})).count("WrongProxySecrets", 1).write();
        return Ok(());
    }
    let name = &proxy.address_header.0;
    match request.header(name).and_then(|value| address::forwarded(name, value)) {
        Some(address) => (request.address, request.via) = (address, Via::TrustedProxy),
        None => {
            request.via = Via::ProxyWithoutAddress;
            log::error("proxy.address_missing", json!({ "header": name.as_str() })).count("Errors", 1).write();
        }
    }
    Ok(())
}

/// The query, headers and address stay out, since any of them may be a secret or personal.
fn log_request(Seen { method, path, caller, trace }: &Seen, reply: &Reply, started: Instant) {
    let path = &path[..path.floor_char_boundary(200)];
    let mut fields = json!({ "method": method, "path": path, "duration_ms": started.elapsed().as_millis() as u64 });
    if let Some(KnownCaller { id, tenant_id, token_id }) = caller {
        (fields["caller_id"], fields["tenant_id"], fields["token_id"]) = (json!(id), json!(tenant_id), json!(token_id));
    }
    if let Some(trace) = trace {
        fields["trace_id"] = hex::encode(trace.trace_id).into();
    }
    match reply {
        Ok(response) => {
            fields["status"] = response.status.as_u16().into();
            log::info("request", fields).count("Admitted", 1).write();
        }
        Err(problem) => {
            fields["status"] = problem.status().as_u16().into();
            fields["reason"] = problem.code().into();
            if let Some(cause) = problem.cause() {
                fields["cause"] = cause.into();
            }
            // A route that an operator turned off is no fault.
            match problem.status().is_server_error() && !problem.is(&Refusal::SwitchedOff) {
                true => log::error("request", fields).count_by("reason", "Errors", 1).write(),
                false => log::info("request", fields).count_by("reason", "Refused", 1).write(),
            }
        }
    }
}
