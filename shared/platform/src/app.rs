//! What one warm instance of a function holds.

use std::sync::Arc;

use tollgate_rules::stage::Stage;
use tollgate_rules::{Config, Timestamp};

use crate::cache::Memory;
use crate::clock::Clock;
use crate::net::HttpClient;
use crate::secrets::Secrets;
use crate::store::Store;

/// A clone shares everything, for work that outlives its handler.
#[derive(Clone)]
pub struct App {
    pub config: Arc<Config>,
    pub stage: Stage,
    pub clock: Clock,
    pub store: Store,
    pub secrets: Arc<dyn Secrets>,
    pub client: HttpClient,
    /// Where the `example:` upstreams listen. Only the local gate has them.
    pub examples: Option<Examples>,
    pub memory: Arc<Memory>,
}

#[derive(Clone)]
pub struct Examples {
    pub app_url: String,
    pub model_url: String,
}

impl App {
    pub fn now(&self) -> Timestamp {
        self.clock.now()
    }
}
