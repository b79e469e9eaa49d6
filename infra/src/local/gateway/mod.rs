//! The local stand-in for API Gateway: it picks the function by the template's routes and hands it an event.

mod convert;
mod server;

use self::server::Peer;
use std::sync::Arc;
use std::time::Duration;
use tokio_rustls::TlsAcceptor;

use anyhow::Result;
use axum::extract::Request;
use http::Method;
use serde_json::json;
use tokio::net::TcpListener;
use tollgate_platform::clock::Clock;
use tollgate_platform::{Reply, Response, background};
use tollgate_rules::input::{Fields, check};
use tollgate_rules::route::pattern::Pattern;
use tollgate_rules::time::Rfc3339;
use tollgate_rules::{Dialect, Period, Problem, input};

use super::instance::{Host, Instance};
use super::jobs::Jobs;
use crate::template::Template;

const TEST_ADDRESS_HEADER: &str = "x-test-source-ip";
const JOB_POLL: Duration = Duration::from_secs(1);

pub struct Gateway {
    /// The most specific first.
    routes: Vec<Integration>,
    jobs: Jobs,
    clock: Clock,
    test_controls: bool,
}

struct Integration {
    pattern: Pattern,
    streams: bool,
    instance: Arc<Instance>,
}

input! {
    struct ClockChange {
        advance_seconds: f64 => check::within(0.0..=3e9),
    }
}

impl Gateway {
    pub fn new(template: &Template, host: &Host, test_controls: bool) -> Result<Self> {
        let mut gateway = Self { routes: Vec::new(), jobs: Jobs::default(), clock: host.clock.clone(), test_controls };
        for spec in &template.functions {
            let instance = host.instance(spec, &template.denials)?;
            for route in &spec.routes {
                let (pattern, streams) = (route.pattern.clone(), route.streams);
                gateway.routes.push(Integration { pattern, streams, instance: instance.clone() });
            }
            if let Some(every) = spec.schedule {
                gateway.jobs.add(instance, every);
            }
        }
        gateway.routes.sort_by_key(|route| route.pattern.path.generality());
        Ok(gateway)
    }

    /// Returns after `stop`, once the calls that were running have been settled.
    pub async fn serve(self, listener: TcpListener, tls: Option<TlsAcceptor>, stop: impl Future<Output = ()>) {
        let gateway = Arc::new(self);
        let scheduler = gateway.clone();
        tokio::spawn(async move {
            loop {
                scheduler.jobs.start_due().await;
                tokio::time::sleep(JOB_POLL).await;
            }
        });
        let serving = gateway.clone();
        server::serve(listener, tls, stop, move |peer, request| serving.clone().handle(peer, request)).await;
        for route in &gateway.routes {
            background::finished(&route.instance.app).await;
        }
    }

    async fn handle(self: Arc<Self>, peer: Peer, request: Request) -> axum::response::Response {
        match self.dispatch(peer, request).await {
            Ok((response, streams)) => convert::response(response, streams).await,
            Err(problem) => convert::response(Response::problem(&problem, Dialect::Plain), false).await,
        }
    }

    async fn dispatch(&self, peer: Peer, request: Request) -> Result<(Response, bool), Problem> {
        let (mut head, body) = request.into_parts();
        let body = convert::unpack(&head, convert::read_body(body).await?)?;
        let mut source = peer.address.ip();
        if self.test_controls {
            if head.method == Method::POST && head.uri.path() == "/_test/clock" {
                return Ok((self.advance_clock(&body).await?, false));
            }
            if let Some(value) = head.headers.remove(TEST_ADDRESS_HEADER) {
                let address = value.to_str().ok().and_then(|text| text.parse().ok());
                source = address.ok_or_else(|| Problem::invalid("X-Test-Source-Ip", "must be an IP address"))?;
            }
        }
        let serves = |route: &&Integration| {
            let Pattern { method, path } = &route.pattern;
            method.as_ref().is_none_or(|method| method == head.method) && path.capture(head.uri.path()).is_some()
        };
        let route = self.routes.iter().find(serves).ok_or_else(Problem::no_route)?;
        let (instance, streams, event) =
            (route.instance.clone(), route.streams, convert::event(&head, &body, source, peer.uses_tls));
        // A task of its own, because Lambda goes on when the client hangs up.
        let invocation = background::spawn(&route.instance.app, async move {
            instance.function.serve(&instance.app, event, streams).await
        });
        Ok((invocation.await.map_err(Problem::internal)?, streams))
    }

    async fn advance_clock(&self, body: &[u8]) -> Reply {
        let change: ClockChange = Fields::from_json(body)?.finish()?;
        self.jobs.finished().await;
        self.clock.advance(Period::from_millis((change.advance_seconds * 1000.0).round() as i64));
        self.jobs.start_due().await;
        self.jobs.finished().await;
        Response::ok(&json!({ "now": Rfc3339(self.clock.now()) }))
    }
}
