//! Sends audit records to the owner's endpoints. The audit table's stream wakes it, and a schedule for the retries.

use serde_json::{Value, json};
use tollgate_platform::{App, Function, webhook};
use tollgate_rules::Problem;

function! {
    WEBHOOKS = undescribed(Function::job("webhooks", |app, _| Box::pin(deliver(app))));
}

async fn deliver(app: &App) -> Result<Value, Problem> {
    Ok(json!({ "delivered": webhook::run(app).await? }))
}
