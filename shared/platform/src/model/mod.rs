//! The one way in which a model is called, for members, grants and the classifier.
//!
//! ```text
//! identify → read the request once → the caller's own limits
//!          → for each model in turn: bound → hold → send → settle that attempt
//!          → one record of the call
//! ```
//!
//! A task of its own runs the call, and leaves the reply in a bounded buffer. So the caller's pace and patience decide what
//! they get, and never what the call costs.

mod access;
mod attempts;
mod buffer;
mod call;
mod delivery;
mod exchange;
mod ownership;
mod receive;
mod sizing;

use crate::receipt::Recorder;
use std::time::Duration;
use tollgate_rules::model::request::unpacked;

use bytes::Bytes;
use tokio::sync::oneshot;
use tollgate_rules::caller::Caller;
use tollgate_rules::input::lazy::Document;
use tollgate_rules::model::completion::Completion;
use tollgate_rules::model::protocol::{Operation, Protocol, Work};
use tollgate_rules::model::question::Question;
use tollgate_rules::model::refusal::provider_error;
use tollgate_rules::{Dialect, Problem};

pub use self::access::{Callers, identify, usable_models};
use self::attempts::Attempts;
pub use self::buffer::Answerer;
use self::call::{Call, Source};
use self::delivery::Delivery;
use self::exchange::{CAP_HEADER, MODEL_HEADER};
use crate::admission::{self, RefusalScope};
use crate::http::Body;
use crate::{App, Reply, Request, Response, background};

/// Answers a request in one of the protocols with the provider's own reply.
pub async fn serve(app: &App, request: &Request, operation: Operation, callers: Callers) -> Reply {
    start(app, request, operation, Source::Caller(callers)).await?.reply(|answer, _| Ok(answer)).await
}

/// The answer to a question of the gate's own, which has been paid for and is on its way.
pub struct Answer {
    delivery: Delivery,
    protocol: &'static Protocol,
}

/// Asks the model of a grant's profile, or the classifier's.
pub async fn ask(
    app: &App,
    request: &Request,
    caller: Caller,
    question: &Question<'_>,
    timeout: Option<Duration>,
) -> Result<Answer, Problem> {
    let entry = access::assigned_model(app, &caller)?;
    let protocol = entry.upstream.protocol();
    let body = (protocol.ask)(question, &entry.name).to_string().into();
    let delivery =
        start(app, request, protocol.for_questions(), Source::Gate { caller: caller.into(), body, timeout }).await?;
    Ok(Answer { delivery, protocol })
}

impl Answer {
    pub async fn completion(self) -> Result<Completion, Problem> {
        read_answer(self.protocol, self.delivery.reply(|answer, _| Ok(answer)).await?.body.collect().await?)
    }

    /// The reply that `write` makes of it, with the connection kept alive until then.
    pub async fn reply(self, write: impl FnOnce(Completion, Answerer) -> Reply + Send + 'static) -> Reply {
        let rewrite = move |answer: Response, answerer: Answerer| {
            let Body::Whole(body) = answer.body else { return Err(provider_error("it is a stream")) };
            let mut response = write(read_answer(self.protocol, body)?, answerer)?;
            response.headers.extend(
                [MODEL_HEADER, CAP_HEADER]
                    .into_iter()
                    .filter_map(|name| answer.headers.get(&name).cloned().map(|value| (name, value))),
            );
            Ok(response)
        };
        self.delivery.reply(rewrite).await
    }
}

fn read_answer(protocol: &Protocol, body: Bytes) -> Result<Completion, Problem> {
    (protocol.read_answer)(Document::read(&body).ok_or_else(|| provider_error("the reply is no JSON object"))?.view())
}

/// Returns once the call has been admitted or refused.
async fn start(app: &App, request: &Request, operation: Operation, source: Source) -> Result<Delivery, Problem> {
    let (tell, told) = oneshot::channel();
    let (own_app, mut request) = (app.clone(), request.clone());
    if let Source::Caller(_) = source
        && let Some(plain) = unpacked(&request.headers, &request.body)?
    {
        request.body = plain.into();
    }
    background::spawn(app, async move {
        let (app, request, mut call) = (&own_app, &request, None);
        let admit = async {
            let caller = source.identify(app, request).await?;
            let dialect = if caller.grant().is_some() { Dialect::Grant } else { operation.protocol.dialect };
            let recorder = Recorder::new(app, request, &caller, dialect, Some(operation.in_telemetry()));
            let is_free = operation.work() == Work::Free
                || access::assigned_model(app, &caller).is_ok_and(|entry| !entry.is_priced);
            let admitted = match Call::read(app, request, operation, &source, caller, recorder.clone()).await {
                Ok(read) => Attempts::admit(call.insert(read)).await,
                Err(refusal) => Err(refusal),
            };
            if let Some(refusal) = admitted.as_ref().err().filter(|_| !is_free) {
                Box::pin(recorder.refused(app, refusal)).await;
            }
            admitted
        };
        let admitted = match &source {
            // Its refusal is not the request's.
            Source::Gate { caller, .. } if matches!(**caller, Caller::Classifier(_)) => admit.await,
            // The body counts, since another may have a lower bound.
            _ => {
                admission::unless_just_refused(
                    app,
                    request,
                    RefusalScope { name: &request.path, with_body: true },
                    admit,
                )
                .await
            }
        };
        match admitted {
            Ok((attempts, first)) => {
                let (writer, delivery) = attempts.connect();
                let _ = tell.send(Ok(delivery));
                attempts.run(first, writer).await;
            }
            Err(refusal) => drop(tell.send(Err(refusal))),
        }
    });
    told.await.map_err(|_| Problem::internal("the call panicked"))?
}
