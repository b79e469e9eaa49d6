//! The entry point of a Lambda binary.

use std::convert::Infallible;
use std::process::ExitCode;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use http::{HeaderMap, HeaderValue, header};
use lambda_runtime::{Error, FunctionResponse, LambdaEvent, MetadataPrelude, Runtime, StreamResponse, service_fn};
use serde_json::{Value, json};
use tollgate_rules::Config;
use tollgate_rules::stage::Stage;

use crate::aws::{self, variable};
use crate::http::Body;
use crate::http::event::{BufferedReply, Event};
use crate::net::HttpClient;
use crate::secrets::SecretsManager;
use crate::store::Store;
use crate::{App, Function, Response, log};

/// Where the configuration layer is mounted.
const DEFAULT_CONFIG_FILE: &str = "/opt/tollgate.toml";

type Chunks = BoxStream<'static, Result<Bytes, Infallible>>;

pub fn run(function: &'static Function) -> ExitCode {
    // Lambda gives an instance one request at a time, so more threads would only cost start-up time.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    match runtime.map_err(Error::from).and_then(|runtime| runtime.block_on(serve(function))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            log::error("function.stopped", json!({ "function": function.name, "cause": error.to_string() })).write();
            ExitCode::FAILURE
        }
    }
}

pub fn config_file() -> String {
    variable("TOLLGATE_CONFIG").unwrap_or_else(|| DEFAULT_CONFIG_FILE.to_owned())
}

fn app_from_environment() -> Result<App, Error> {
    let file = config_file();
    let bytes = std::fs::read(&file).map_err(|error| format!("{file}: {error}"))?;
    let config = Config::parse(&bytes, &variable).map_err(|error| format!("{file}: {error}"))?;
    let stack = variable("TOLLGATE_STACK").ok_or("TOLLGATE_STACK is not set")?;
    let client = HttpClient::new()?;
    Ok(App {
        config: Arc::new(config),
        stage: Stage::named(variable("ENV_STAGE").as_deref()),
        clock: Default::default(),
        store: Store::new((&aws::settings(&client, "DYNAMODB")).into(), &stack),
        secrets: Arc::new(SecretsManager::new(&stack, &client)),
        client,
        examples: None,
        memory: Default::default(),
    })
}

async fn serve(function: &'static Function) -> Result<(), Error> {
    let app = &app_from_environment()?;
    if function.job.is_some() {
        let handler = |event: LambdaEvent<Value>| async move {
            function.run_job(app, &event.context.request_id, event.payload).await.map_err(|problem| problem.to_string())
        };
        return Runtime::new(service_fn(handler)).run().await;
    }
    function.load_ahead(app).await;
    // A route that API Gateway streams needs every reply in that form, and `sam local` cannot stream.
    let streams = variable("TOLLGATE_STREAMING").as_deref() == Some("true") && variable("AWS_SAM_LOCAL").is_none();
    let handler = |event: LambdaEvent<Event>| async move {
        let response = function.serve(app, event.payload).await;
        Ok::<_, Error>(match streams {
            true => FunctionResponse::StreamingResponse(streamed(response)),
            false => {
                let body = response.body.collect().await;
                FunctionResponse::BufferedResponse(BufferedReply::new(response.status, &response.headers, &body))
            }
        })
    };
    Runtime::new(service_fn(handler)).run().await
}

fn streamed(response: Response) -> StreamResponse<Chunks> {
    let (mut headers, mut cookies) = (HeaderMap::new(), Vec::new());
    for name in response.headers.keys() {
        let values = response.headers.get_all(name).iter().filter_map(|value| value.to_str().ok());
        if name == header::SET_COOKIE {
            cookies.extend(values.map(str::to_owned));
        } else if let Ok(joined) = HeaderValue::try_from(values.collect::<Vec<_>>().join(", ")) {
            // The prelude takes one value for each name.
            headers.insert(name, joined);
        }
    }
    let chunks = match response.body {
        Body::Whole(bytes) => stream::iter([bytes]).boxed(),
        Body::Stream(chunks) => chunks,
    };
    StreamResponse {
        metadata_prelude: MetadataPrelude { status_code: response.status, headers, cookies },
        stream: chunks.map(Ok).boxed(),
    }
}
