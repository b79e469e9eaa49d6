//! `tollgate webhook`.

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use serde_json::json;
use tollgate_platform::clock::Clock;
use tollgate_platform::net::HttpClient;
use tollgate_platform::secrets::{Secrets, SecretsManager};
use tollgate_platform::{random, webhook};
use tollgate_rules::audit::Record;
use tollgate_rules::input::check::nearest_or_all;
use tollgate_rules::time::Rfc3339;
use tollgate_rules::usage::Names;
use tollgate_rules::webhook::message::TEST_ACTION;

use super::target::operator_settings;
use super::{ACTOR, CONFIG_FILE, print, read_config};
use crate::local::secrets::EnvironmentSecrets;

#[derive(clap::Args)]
pub struct Webhook {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Send a sample event from this machine, and say what the endpoint answered
    Test {
        /// A name under [webhooks]
        name: String,
        /// The gate's configuration
        #[arg(long, value_name = "FILE", default_value = CONFIG_FILE)]
        config: PathBuf,
        /// Take the secrets from this deployed stack, and not from environment variables
        #[arg(long, value_name = "NAME")]
        stack: Option<String>,
    },
}

impl Webhook {
    pub async fn run(self) -> Result<()> {
        let Action::Test { name, config, stack } = self.action;
        let (config, client) = (read_config(&config)?, HttpClient::new().map_err(|error| anyhow!(error))?);
        let unknown = || {
            anyhow!(
                "there is no {name:?} under [webhooks]{}",
                nearest_or_all(&name, config.webhooks.keys().map(String::as_str))
            )
        };
        let entry = config.webhooks.get(&name).ok_or_else(unknown)?;
        let secrets: Box<dyn Secrets> = match stack {
            Some(stack) => Box::new(SecretsManager::with_settings(
                &stack,
                &client,
                &operator_settings(&client, "SECRETS_MANAGER").await?,
            )),
            None => Box::new(EnvironmentSecrets),
        };
        let record = Record {
            id: random::uuid(),
            actor_id: ACTOR.into(),
            action: TEST_ACTION.into(),
            payload: json!({ "webhook": name }),
            tenant_id: None,
            timestamp: Rfc3339(Clock::default().now()),
            ip: None,
            user_agent: None,
        };
        let endpoint = webhook::Endpoint::open(entry, &*secrets).await.map_err(|failure| anyhow!(failure.cause))?;
        endpoint.send(&client, &record, &Names::default()).await.map_err(|failure| anyhow!(failure.cause))?;
        print(format!("The endpoint of {name} took the event {TEST_ACTION}.\n"))
    }
}
