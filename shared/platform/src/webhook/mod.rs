//! Sends audit records to the owner's endpoints, at least once.
//!
//! A job copies new records from the trail into a queue for each webhook, and then works on all queues side by side. Runs
//! may overlap.

mod collect;
mod delivery;
mod queue;

use futures_util::future::join_all;
use tollgate_rules::Problem;

pub use self::delivery::Endpoint;
use crate::App;

/// Returns how many records were delivered.
pub async fn run(app: &App) -> Result<usize, Problem> {
    if app.config.webhooks.is_empty() {
        return Ok(0);
    }
    let collected = collect::new_records(app).await;
    let delivered =
        join_all(app.config.webhooks.iter().map(|(name, webhook)| queue::work_off(app, name, webhook))).await;
    collected.and(delivered.into_iter().sum())
}
