//! One warm instance of each function, with caches of its own as on Lambda.

use std::sync::Arc;

use anyhow::{Context, Result};
use aws_types::SdkConfig;
use tollgate_platform::app::Examples;
use tollgate_platform::clock::Clock;
use tollgate_platform::net::HttpClient;
use tollgate_platform::secrets::Secrets;
use tollgate_platform::store::Store;
use tollgate_platform::{App, Function};
use tollgate_rules::Config;
use tollgate_rules::stage::Stage;

use super::folder::DataFolder;
use super::permissions::{Permissions, PermittedSecrets};
use super::secrets::LocalSecrets;
use super::store::LocalStore;
use crate::template::{FunctionSpec, LOCAL_STACK, Statement};

/// What the instances of one process share.
pub struct Host {
    config: Arc<Config>,
    stage: Stage,
    pub(super) clock: Clock,
    folder: DataFolder,
    store_settings: SdkConfig,
    client: HttpClient,
    examples: Option<Examples>,
}

pub(super) struct Instance {
    pub function: &'static Function,
    pub app: App,
}

impl Host {
    pub fn new(
        config: Config,
        stage: Stage,
        folder: DataFolder,
        store: &LocalStore,
        examples: Option<Examples>,
    ) -> Self {
        let (store_settings, client) = (store.settings.clone(), store.client.clone());
        Self { config: Arc::new(config), stage, clock: Clock::default(), folder, store_settings, client, examples }
    }

    /// For the command line, which acts as the operator and not as a function.
    pub fn unrestricted(&self) -> App {
        self.app(Store::new((&self.store_settings).into(), LOCAL_STACK), Arc::new(LocalSecrets(self.folder.clone())))
    }

    fn app(&self, store: Store, secrets: Arc<dyn Secrets>) -> App {
        App {
            config: self.config.clone(),
            stage: self.stage,
            clock: self.clock.clone(),
            store,
            secrets,
            client: self.client.clone(),
            examples: self.examples.clone(),
            memory: Default::default(),
        }
    }

    pub(super) fn instance(&self, spec: &FunctionSpec, denials: &[Statement]) -> Result<Arc<Instance>> {
        let function = tollgate_functions::ALL.iter().find(|function| function.name == spec.binary);
        let function = function.with_context(|| format!("template.yaml names the unknown function {}", spec.binary))?;
        function.routes()?;
        let permissions = Permissions::of(spec, denials);
        let store_settings = aws_sdk_dynamodb::config::Builder::from(&self.store_settings);
        let store = Store::new(store_settings.interceptor(permissions.clone()), LOCAL_STACK);
        let secrets = Arc::new(PermittedSecrets(permissions, LocalSecrets(self.folder.clone())));
        Ok(Arc::new(Instance { function, app: self.app(store, secrets) }))
    }
}
