//! The store that a command acts on.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::{CONFIG_FILE, read_config};
use crate::local::secrets::EnvironmentSecrets;
use anyhow::{Context, Result, anyhow, bail, ensure};
use aws_config::BehaviorVersion;
use aws_credential_types::provider::{ProvideCredentials, SharedCredentialsProvider};
use aws_types::SdkConfig;
use std::sync::Arc;
use tollgate_platform::clock::Clock;
use tollgate_platform::net::HttpClient;
use tollgate_platform::store::Store;
use tollgate_platform::{App, aws};
use tollgate_rules::Config;
use tollgate_rules::stage::Stage;

use crate::local::folder::{DataFolder, LAST_CONFIG};
use crate::local::store::{self, LocalStore};
use crate::template::{LOCAL_STACK, Template};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub struct Target {
    /// The data folder of a local gate, running or not
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// A deployed stack, or its GateName if it has one, reached with your usual AWS credentials and region
    #[arg(long, value_name = "NAME")]
    stack: Option<String>,
}

pub struct Connection {
    pub store: Store,
    /// The embedded store, and the lock that keeps a gate from starting on it meanwhile.
    _local: Option<(LocalStore, File)>,
}

impl Connection {
    /// For a command that does what a function would. Its secrets are environment variables.
    pub fn app(&self, config: Config) -> Result<App> {
        Ok(App {
            config: config.into(),
            stage: Stage::named(None),
            clock: Clock::default(),
            store: self.store.clone(),
            secrets: Arc::new(EnvironmentSecrets),
            client: HttpClient::new().map_err(|error| anyhow!(error))?,
            examples: None,
            memory: Arc::default(),
        })
    }
}

impl Target {
    /// A mistyped folder would otherwise be created, and look like a gate that has no tokens.
    pub async fn open_existing(&self) -> Result<Connection> {
        if let Some(path) = &self.data {
            ensure!(path.join("keys").is_dir(), "{} is no gate's data folder", path.display());
        }
        self.open().await
    }

    /// The file that was `given`, or else the one last served on the data folder, or else the one here.
    pub fn config(&self, given: Option<&Path>) -> Result<Config> {
        let usual =
            self.data.iter().map(|path| path.join(LAST_CONFIG)).chain([CONFIG_FILE.into()]).find(|file| file.is_file());
        read_config(
            given.or(usual.as_deref()).context("this needs the gate's configuration; give it with --config FILE")?,
        )
    }

    pub async fn open(&self) -> Result<Connection> {
        match (&self.data, &self.stack) {
            (Some(path), _) => local(path).await,
            (_, Some(stack)) => deployed(stack).await,
            (None, None) => bail!("give --data or --stack"),
        }
    }
}

async fn local(path: &Path) -> Result<Connection> {
    let folder = DataFolder::open(path)?;
    let lock = folder.lock_start()?;
    let local = store::for_command(&folder, &Template::built_in()?).await?;
    Ok(Connection { store: Store::new((&local.settings).into(), LOCAL_STACK), _local: Some((local, lock)) })
}

/// Settings for a service such as `DYNAMODB`, as the operator. This is the one place that asks AWS's default credential
/// chain, because an operator's shell may use profiles or single sign-on.
pub async fn operator_settings(client: &HttpClient, service: &str) -> Result<SdkConfig> {
    let found = aws_config::defaults(BehaviorVersion::latest()).http_client(client.clone()).load().await;
    ensure!(found.region().is_some(), "no AWS region is set; set AWS_REGION, or choose a profile with AWS_PROFILE");
    let chain = found.credentials_provider().context("found no AWS credentials")?;
    // Resolved once, so that a slow sign-on does not count against the deadline of a store call.
    let credentials = chain.provide_credentials().await.context("found no AWS credentials")?;
    let mut settings = aws::base_settings(client)
        .region(found.region().cloned())
        .credentials_provider(SharedCredentialsProvider::new(credentials));
    settings.set_use_fips(found.use_fips());
    settings.set_endpoint_url(aws::endpoint_override(service).or(found.endpoint_url().map(str::to_owned)));
    Ok(settings.build())
}

async fn deployed(stack: &str) -> Result<Connection> {
    let settings = operator_settings(&HttpClient::new().map_err(|error| anyhow!(error))?, "DYNAMODB").await?;
    let table = format!("{stack}-data");
    let described = aws_sdk_dynamodb::Client::new(&settings).describe_table().table_name(&table).send();
    if let Ok(Err(error)) = tokio::time::timeout(CONNECT_TIMEOUT, described).await
        && error.as_service_error().is_some_and(|error| error.is_resource_not_found_exception())
    {
        bail!("this account and region have no table {table}; check the stack's name, or its GateName, and AWS_REGION");
    }
    Ok(Connection { store: Store::new((&settings).into(), stack), _local: None })
}
