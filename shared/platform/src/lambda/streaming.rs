//! Answers the invocations of a function whose routes may stream.
//!
//! `lambda_runtime` fetches the events, but the replies are posted here. It would write a stream's error into the body, as
//! if the upstream had sent it, and would let Lambda freeze the instance while a call is still being settled.

use std::convert::Infallible;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use futures_util::future::pending;
use futures_util::{StreamExt, stream};
use http::{HeaderMap, HeaderValue, header};
use http_body_util::StreamBody;
use hyper::body::Frame;
use lambda_runtime::tower::layer::layer_fn;
use lambda_runtime::{Error, LambdaEvent, LambdaInvocation, Runtime, service_fn};
use lambda_runtime_api_client::body::Body as RuntimeBody;
use lambda_runtime_api_client::{Client, build_request};
use serde_json::json;
use tollgate_rules::Problem;

use crate::aws::variable;
use crate::http::Body;
use crate::http::event::{Event, Prelude, STREAMING_MODE};
use crate::{App, Function, Response, background, log};

const INVOCATION_ID: &str = "lambda-runtime-invocation-id";
const ERROR_TYPE: &str = "lambda-runtime-function-error-type";
const ERROR_BODY: &str = "lambda-runtime-function-error-body";
/// For the chunks that are still on their way when a stream's task has ended.
const TIME_TO_DRAIN: Duration = Duration::from_secs(20);

pub async fn serve(function: &'static Function, app: &App) -> Result<(), Error> {
    let client = &Client::builder().build()?;
    let stack_streams = variable("TOLLGATE_STREAMING").as_deref() == Some("true");
    // `sam local` cannot stream.
    let can_stream = variable("AWS_SAM_LOCAL").is_none();
    let answer = move |invocation: LambdaInvocation| async move {
        let LambdaInvocation { parts, body, context } = invocation;
        // An event that is none is answered like a request for nothing.
        let event: Event = serde_json::from_slice(&body).unwrap_or_default();
        drop(body);
        let streams = can_stream && route_streams(&event, stack_streams);
        let response = function.serve(app, event, streams).await;
        let mut post = build_request()
            .method("POST")
            .uri(format!("/2018-06-01/runtime/invocation/{}/response", context.request_id));
        if let Some(id) = parts.headers.get(INVOCATION_ID) {
            post = post.header(INVOCATION_ID, id);
        }
        let posted = match streams {
            true => post_stream(app, client, post, response).await,
            false => post_whole(client, post, response).await,
        };
        background::finished(app).await;
        posted
    };
    let unused = service_fn(|_: LambdaEvent<()>| async { Ok::<_, Error>(()) });
    Runtime::new(unused).layer(layer_fn(|_| service_fn(answer))).run().await
}

/// An update changes the functions before the routes. The stage's variable changes together with the routes, so it is
/// believed before the function's own.
fn route_streams(event: &Event, stack_streams: bool) -> bool {
    let mode = event.stage_variables.as_ref().and_then(|variables| variables.transfer_mode.as_deref());
    mode.map_or(stack_streams, |mode| mode == STREAMING_MODE)
}

async fn post_whole(client: &Client, post: http::request::Builder, response: Response) -> Result<(), Error> {
    client.call(post.body(serde_json::to_vec(&super::buffered(response).await?)?.into())?).await.map(drop)
}

/// An empty body without a length is reported to leave the caller waiting.
fn prelude(Response { status, mut headers, body }: Response) -> (Prelude, Body) {
    if matches!(&body, Body::Whole(bytes) if bytes.is_empty()) && status != http::StatusCode::NOT_MODIFIED {
        headers.entry(header::CONTENT_LENGTH).or_insert(0.into());
    }
    (Prelude::new(status, &headers), body)
}

async fn post_stream(
    app: &App,
    client: &Client,
    post: http::request::Builder,
    response: Response,
) -> Result<(), Error> {
    let is_stream = matches!(response.body, Body::Stream(_));
    let (prelude, body) = prelude(response);
    let mut prelude = serde_json::to_vec(&prelude)?;
    prelude.extend([0; 8]);
    let frames = stream::iter([Ok(Bytes::from(prelude))])
        .chain(body.into_chunks())
        .map(|chunk| Ok::<_, Infallible>(chunk.map_or_else(|problem| Frame::trailers(failure(&problem)), Frame::data)));
    let post = post
        .header("lambda-runtime-function-response-mode", "streaming")
        .header(header::CONTENT_TYPE, "application/vnd.awslambda.http-integration-response")
        .header(header::TRANSFER_ENCODING, "chunked")
        .header(header::TRAILER, format!("{ERROR_TYPE}, {ERROR_BODY}"))
        .body(RuntimeBody::new(StreamBody::new(frames)))?;
    let out_of_time = async {
        if is_stream {
            background::finished(app).await
        } else {
            pending().await
        };
        tokio::time::sleep(TIME_TO_DRAIN).await;
    };
    let posted = tokio::select! {
        posted = client.call(post) => posted.map(drop),
        () = out_of_time => Err("the caller has stopped reading".into()),
    };
    if let Err(error) = posted {
        log::warn("stream.undelivered", json!({ "cause": error.to_string() })).write();
    }
    Ok(())
}

/// The trailers with which Lambda learns that a stream is not whole.
fn failure(problem: &Problem) -> HeaderMap {
    let body = json!({ "errorType": "Function.StreamBroken", "errorMessage": problem.code() });
    let mut trailers = HeaderMap::new();
    trailers.insert(ERROR_TYPE, HeaderValue::from_static("Function.StreamBroken"));
    trailers.extend(
        HeaderValue::try_from(STANDARD.encode(body.to_string()))
            .map(|body| (header::HeaderName::from_static(ERROR_BODY), body)),
    );
    trailers
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reply_takes_the_form_that_the_routes_of_its_own_stage_expect() {
        for stack_streams in [false, true] {
            let streams = |event| route_streams(&serde_json::from_value(event).unwrap(), stack_streams);
            for mode in [STREAMING_MODE, "BUFFERED"] {
                assert_eq!(streams(json!({ "stageVariables": { "transfer_mode": mode } })), mode == STREAMING_MODE);
            }
            assert_eq!(streams(json!({ "stageVariables": null })), stack_streams);
        }
    }

    #[test]
    fn an_empty_reply_says_that_it_is() {
        let length = |response: Response| prelude(response).0.headers.get("content-length").cloned();
        assert_eq!(length(Response::empty(http::StatusCode::NO_CONTENT)).as_deref(), Some("0"));
        assert_eq!(length(Response::ok(&1).unwrap()), None);
    }
}
