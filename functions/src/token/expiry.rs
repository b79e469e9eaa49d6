//! Tells the owner of service keys that are about to end.

use serde_json::{Value, json};
use tollgate_platform::token::TokenList;
use tollgate_platform::{App, Function, log};
use tollgate_rules::Problem;
use tollgate_rules::time::Rfc3339;

function! {
    KEY_EXPIRY = undescribed(Function::job("key-expiry", |app, _| Box::pin(look(app))));
}

async fn look(app: &App) -> Result<Value, Problem> {
    let all = TokenList::ServiceKeys.all(&app.store).await?;
    let keys: Vec<_> = all.iter().filter(|key| key.needs_successor(&all, app.now())).collect();
    for key in &keys {
        let fields = json!({ "token_id": key.id, "expires_at": key.expires_at.map(Rfc3339) });
        log::warn("token.expiring", fields).count("ServiceKeysExpiring", 1).write();
    }
    Ok(json!({ "expiring": keys.len() }))
}
