//! Keeps what budgets and usage have stored in today's form.

use std::time::Duration;

use serde_json::{Value, json};
use tollgate_platform::{App, Function, calendar, usage};
use tollgate_rules::Problem;

function! {
    USAGE_UPKEEP = undescribed(Function::job("usage-upkeep", |app, _| Box::pin(keep_up(app))));
}

/// Within the function's timeout.
const TIME_TO_MOVE: Duration = Duration::from_secs(14 * 60);

async fn keep_up(app: &App) -> Result<Value, Problem> {
    calendar::store(app).await?;
    Ok(json!({ "moved": usage::move_earlier_rows(&app.store, app.now(), TIME_TO_MOVE).await? }))
}
