//! `tollgate token list`.

use anyhow::Result;
use serde_json::json;
use tollgate_functions::token::TokenRecord;
use tollgate_platform::clock::Clock;
use tollgate_platform::token::TokenList;
use tollgate_rules::Timestamp;

use super::Target;
use crate::command::{print, table};

const HEADINGS: [&str; 6] = ["ID", "KIND", "PREFIX", "STATE", "FOR", "NAME"];

#[derive(clap::Args)]
pub struct List {
    /// Print one JSON record a line, not a table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: Target,
}

impl List {
    pub async fn run(self) -> Result<()> {
        let connection = self.target.open_existing().await?;
        let store = &connection.store;
        let mut tokens = [TokenList::Ordinary.all(store).await?, TokenList::ServiceKeys.all(store).await?].concat();
        tokens.sort_by_key(|token| token.id);
        let records = TokenRecord::with_balances(store, tokens).await?;
        // A pager may keep this waiting.
        drop(connection);
        if self.json {
            return records.iter().try_for_each(|record| print(format!("{}\n", json!(record))));
        }
        let now = Clock::default().now();
        let mut rows = vec![HEADINGS.map(str::to_owned)];
        rows.extend(records.into_iter().map(|record| row(record, now)));
        print(table::aligned(&rows)?)
    }
}

fn row(record: TokenRecord, now: Timestamp) -> [String; HEADINGS.len()] {
    let state = match (record.revoked_at, record.expires_at) {
        (Some(_), _) => "revoked".to_owned(),
        (None, Some(end)) if end.0 <= now => "expired".to_owned(),
        (None, Some(end)) => format!("until {}", end.0.utc_day()),
        (None, None) => "live".to_owned(),
    };
    let terms = [
        record.reporter_id.map(|id| format!("reporter {id}")),
        record.consumer_id.map(|id| format!("consumer {id}")),
        record.role.map(|role| role.name().to_owned()),
        record.tenant_id.map(|id| format!("tenant {id}")),
        record.roles.map(|roles| roles.join(" ")),
        record.plan.map(|plan| format!("plan {plan}")),
        record.credits.map(|credits| format!("{credits} credits")),
    ];
    let terms = terms.into_iter().flatten().reduce(|all, term| format!("{all}, {term}"));
    let kind = json!(record.kind).as_str().unwrap_or_default().to_owned();
    let name = record.name.unwrap_or_default();
    [record.id.to_string(), kind, record.prefix, state, terms.unwrap_or_else(|| "any tenant".into()), name]
}
