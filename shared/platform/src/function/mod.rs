//! A Lambda function: its name, and the endpoints or the job that it serves.

mod api;
mod preload;

use std::panic::AssertUnwindSafe;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use serde_json::{Value, json};
use tollgate_rules::route::pattern::Pattern;
use tollgate_rules::{Dialect, Problem};

pub use self::api::guard;
pub use self::preload::Preload;
use crate::{App, Reply, Request, log};

pub type Handler = for<'a> fn(&'a App, &'a Request) -> BoxFuture<'a, Reply>;
pub type Job = for<'a> fn(&'a App, Value) -> BoxFuture<'a, Result<Value, Problem>>;

pub struct Function {
    /// The name of its binary.
    pub name: &'static str,
    /// The first that matches serves the request.
    pub endpoints: &'static [Endpoint],
    /// More of them, which are known only as it runs: each pattern, with its handler.
    pub registered: fn() -> Vec<(String, Handler)>,
    /// Takes every other request. A function that has it serves its endpoints only if the configuration has models.
    pub forward: Option<Handler>,
    /// What it does with an event that is no request: a schedule, a stream or a rotation.
    pub job: Option<Job>,
    pub guard: Guard,
    /// `None` leaves it to the family of each path.
    pub dialect: Option<Dialect>,
    pub delivery: Delivery,
    pub body_limit: usize,
    pub preload: Option<Preload>,
}

pub struct Endpoint {
    /// Such as `GET /api/results/{id}`.
    pub pattern: fn() -> String,
    pub handler: Handler,
}

/// What stands between a request and the handler.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Guard {
    /// Switches, bans and the blocklist.
    Full,
    /// None of those: the route must stay open to a blocked address, or its handler calls [`guard`] itself.
    Exempt,
    /// Nothing at all is read, not even to learn the caller's address from a trusted proxy.
    Static,
}

/// How the template's routes take a function's replies.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Delivery {
    Buffered,
    /// As a stream, if the stack streams.
    Streamed,
}

impl Function {
    pub const fn api(name: &'static str, endpoints: &'static [Endpoint]) -> Self {
        Self {
            name,
            endpoints,
            registered: Vec::new,
            forward: None,
            job: None,
            guard: Guard::Full,
            dialect: Some(Dialect::Plain),
            delivery: Delivery::Buffered,
            body_limit: 64 * 1024,
            preload: None,
        }
    }

    pub const fn job(name: &'static str, job: Job) -> Self {
        Self { job: Some(job), ..Self::api(name, &[]) }
    }

    pub const fn registered(self, registered: fn() -> Vec<(String, Handler)>) -> Self {
        Self { registered, ..self }
    }

    pub const fn forwarding(self, forward: Handler) -> Self {
        Self { forward: Some(forward), ..self }
    }

    pub const fn guard(self, guard: Guard) -> Self {
        Self { guard, ..self }
    }

    pub const fn dialect(self, dialect: Dialect) -> Self {
        Self { dialect: Some(dialect), ..self }
    }

    pub const fn dialect_by_family(self) -> Self {
        Self { dialect: None, ..self }
    }

    pub const fn delivery(self, delivery: Delivery) -> Self {
        Self { delivery, ..self }
    }

    pub const fn body_limit(self, body_limit: usize) -> Self {
        Self { body_limit, ..self }
    }

    pub const fn preload(self, preload: Preload) -> Self {
        Self { preload: Some(preload), ..self }
    }

    /// An instance checks this as it starts.
    pub fn routes(&self) -> Result<Vec<(Pattern, Handler)>, Problem> {
        let declared = self.endpoints.iter().map(|endpoint| ((endpoint.pattern)(), endpoint.handler));
        let parse = |(text, handler): (String, Handler)| match text.parse() {
            Ok(pattern) => Ok((pattern, handler)),
            Err(reason) => Err(Problem::internal(format!("{} has the route {text:?}: {reason}", self.name))),
        };
        declared.chain((self.registered)()).map(parse).collect()
    }

    fn log_context(&self, app: &App, request_id: &str) -> log::Context {
        log::Context { stack: app.store.stack().to_owned(), function: self.name, request_id: request_id.to_owned() }
    }

    pub async fn run_job(&self, app: &App, request_id: &str, event: Value) -> Result<Value, Problem> {
        let job = self.job.ok_or_else(|| Problem::internal(format!("{} only serves requests", self.name)))?;
        let work = async {
            let failed = |problem: &Problem| {
                log::error("job.failed", json!({ "cause": problem.to_string() })).count("Errors", 1).write();
            };
            without_panic(job(app, event)).await.inspect_err(failed)
        };
        self.log_context(app, request_id).around(work).await
    }
}

async fn without_panic<T>(work: impl Future<Output = Result<T, Problem>>) -> Result<T, Problem> {
    AssertUnwindSafe(work).catch_unwind().await.unwrap_or_else(|_| Err(Problem::internal("the handler panicked")))
}
