//! Functions that look after a deployed stack. AWS calls them, and no request reaches them.

mod archive;
mod config_check;
mod edge;
mod rotation;

use serde::de::DeserializeOwned;
use serde_json::Value;
use tollgate_platform::operations::fault;
use tollgate_platform::{Function, aws};
use tollgate_rules::Problem;

function! {
    KEY_ROTATION = undescribed(Function::job("key-rotation", |app, event| Box::pin(rotation::step(app, event))));
    AUDIT_ARCHIVE = undescribed(Function::job("audit-archive", |app, event| Box::pin(archive::copy(app, event))));
    ARCHIVE_CLEANUP = undescribed(Function::job("archive-cleanup", |app, event| Box::pin(archive::clean_up(app, event))));
    EDGE_SYNC = undescribed(Function::job("edge-sync", |app, _| Box::pin(edge::sync(app))));
    CONFIG_CHECK = undescribed(Function::job("config-check", |app, event| Box::pin(config_check::check(app, event))));
}

fn read<T: DeserializeOwned>(event: Value) -> Result<T, Problem> {
    serde_json::from_value(event).map_err(|error| fault(format!("an event of the wrong kind: {error}")))
}

fn setting(name: &str) -> Result<String, Problem> {
    aws::variable(name).ok_or_else(|| fault(format!("{name} is not set")))
}
