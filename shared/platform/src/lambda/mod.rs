//! The entry point of a Lambda binary.

mod streaming;

use std::process::ExitCode;
use std::sync::Arc;

use lambda_runtime::{Error, LambdaEvent, Runtime, service_fn};
use serde_json::{Value, json};
use tollgate_rules::Config;
use tollgate_rules::stage::Stage;

use crate::aws::{self, variable};
use crate::function::Delivery;
use crate::http::event::{BufferedReply, Event};
use crate::net::HttpClient;
use crate::secrets::SecretsManager;
use crate::store::Store;
use crate::{App, Function, Response, log};

/// Where the configuration layer is mounted.
const DEFAULT_CONFIG_FILE: &str = "/opt/tollgate.toml";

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

/// Runs the one that the function's `Handler` names.
pub fn run_handler(functions: &[&'static Function]) -> ExitCode {
    let handler = variable("_HANDLER").unwrap_or_default();
    let Some(function) = functions.iter().find(|function| function.name == handler) else {
        log::error("function.stopped", json!({ "function": handler, "cause": "the Handler names no function" }))
            .write();
        return ExitCode::FAILURE;
    };
    run(function)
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
    function.routes()?;
    function.load_ahead(app).await;
    if function.delivery != Delivery::Buffered {
        return streaming::serve(function, app).await;
    }
    let handler =
        |event: LambdaEvent<Event>| async move { buffered(function.serve(app, event.payload, false).await).await };
    Runtime::new(service_fn(handler)).run().await
}

async fn buffered(response: Response) -> Result<BufferedReply, Error> {
    Ok(BufferedReply::new(response.status, &response.headers, &response.body.collect().await?))
}
