//! `tollgate budget`.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;
use tollgate_functions::budget::subject;
use tollgate_platform::audit::Actor;
use tollgate_platform::budget::{self, Adjustment};
use tollgate_platform::idempotency::LONGEST_KEY;
use tollgate_rules::budget::config::EVERYONE;
use tollgate_rules::budget::ledger::State;
use tollgate_rules::input::check;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::money::signed::SignedAmount;

use super::target::Target;
use super::{ACTOR, print, table};

const HEADINGS: [&str; 8] = ["BUDGET", "SUBJECT", "MAX", "ADJUSTED", "SPENT", "HELD", "REMAINING", "RESETS"];

#[derive(clap::Args)]
pub struct Budget {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Show what a subject has spent and has left
    Show(Subject),
    /// Give a subject a max of its own, in this window and later ones
    Set {
        #[command(flatten)]
        subject: Subject,
        /// The most that it may spend
        #[arg(long, value_name = "AMOUNT", required_unless_present = "reset")]
        max: Option<Amount>,
        /// Return to the max of its plan, or of the configuration
        #[arg(long, conflicts_with = "max")]
        reset: bool,
    },
    /// Add room to a subject's budget, or take some, in this window only
    Adjust {
        #[command(flatten)]
        subject: Subject,
        /// Such as 10, or -2.50
        #[arg(long, allow_negative_numbers = true, value_parser = not_zero)]
        amount: SignedAmount,
        /// A repeat with the same key changes nothing
        #[arg(long, value_name = "KEY", value_parser = idempotency_key)]
        idempotency_key: String,
        /// For the audit trail
        #[arg(long)]
        note: Option<String>,
    },
}

#[derive(clap::Args)]
struct Subject {
    /// A name under [budgets]
    name: String,
    /// The id of a token, user or tenant, or TENANT:NAME for an end user
    #[arg(default_value = EVERYONE)]
    subject: String,
    /// Print JSON, not a table
    #[arg(long)]
    json: bool,
    /// The gate's configuration [default: the one last served on --data, or else ./tollgate.toml]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    target: Target,
}

impl Budget {
    pub async fn run(self) -> Result<()> {
        let (Action::Show(named) | Action::Set { subject: named, .. } | Action::Adjust { subject: named, .. }) =
            &self.action;
        let (config, connection) = (named.target.config(named.config.as_deref())?, named.target.open_existing().await?);
        let (app, actor) = (connection.app(config)?, Actor::named(ACTOR));
        let account = subject::account(&app, &named.name, &named.subject).await?;
        match &self.action {
            Action::Show(_) => {}
            Action::Set { max, .. } => budget::set_max(&app, &actor, &account, *max).await?,
            Action::Adjust { amount, idempotency_key, note, .. } => {
                let adjustment =
                    Adjustment { amount: *amount, idempotency_key: idempotency_key.clone(), note: note.clone() };
                if !budget::adjust(&app, &actor, &account, adjustment).await? && !named.json {
                    print("This adjustment had been made before, so nothing has changed.\n")?;
                }
            }
        }
        let state = budget::states(&app, std::slice::from_ref(&account)).await?[0];
        drop(connection);
        let State { allowance, spent, held, remaining, resets_at } = state;
        let [max, spent, held, remaining] = [allowance.max, spent, held, remaining].map(|amount| amount.to_string());
        let row = [
            account.name,
            account.subject,
            max,
            allowance.adjusted.to_string(),
            spent,
            held,
            remaining,
            resets_at.map_or("never".into(), String::from),
        ];
        print(if named.json {
            format!("{:#}\n", json!(state))
        } else {
            table::aligned(&[HEADINGS.map(str::to_owned), row])?
        })
    }
}

fn not_zero(text: &str) -> Result<SignedAmount, &'static str> {
    Some(text.parse::<SignedAmount>()?).filter(|amount| !amount.is_zero()).ok_or("must not be 0")
}

pub(super) fn idempotency_key(text: &str) -> Result<String, String> {
    check::text(1..=LONGEST_KEY)(&text.to_owned()).map(|()| text.to_owned())
}
