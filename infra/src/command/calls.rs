//! `tollgate calls`.

use anyhow::{Result, ensure};
use serde_json::json;
use tollgate_functions::calls::for_owner;
use tollgate_platform::audit::Actor;
use tollgate_platform::clock::Clock;
use tollgate_platform::http::Paging;
use tollgate_platform::store::Store;
use tollgate_platform::{budget, receipt};
use tollgate_rules::money::amount::Amount;
use tollgate_rules::receipt::{CallOutcome, Filter, OwnersReceipt, Receipt};
use tollgate_rules::spreadsheet;
use tollgate_rules::token::AdminRole;

use super::table::{self, Format};
use super::target::Target;
use super::{ACTOR, as_fields, in_terms_of_flags, print};

const PAGE: usize = 500;
const HEADINGS: [&str; 8] = ["STARTED", "REQUEST", "CALLER", "MODEL", "OUTCOME", "STATUS", "CHARGE", "NOTE"];

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
pub struct Calls {
    #[command(subcommand)]
    action: Option<Action>,
    /// Show these receipts, by their request ids
    #[arg(value_name = "ID", conflicts_with_all = ["caller", "tenant_id", "end_user", "session", "outcome", "model", "from", "to"])]
    ids: Vec<String>,
    /// Only this caller's: a token's or user's id, grant:PROFILE, anonymous or classifier
    #[arg(long)]
    caller: Option<String>,
    /// Only this tenant's
    #[arg(long, value_name = "ID", visible_alias = "tenant")]
    tenant_id: Option<String>,
    /// Only those for this user of a customer's
    #[arg(long, value_name = "NAME")]
    end_user: Option<String>,
    /// Only this session's
    #[arg(long)]
    session: Option<String>,
    /// Only those that stand so
    #[arg(long, value_parser = ["running", "ok", "failed", "in_doubt", "refused"])]
    outcome: Option<String>,
    #[command(flatten)]
    span: Span,
    /// The most to list, the newest first
    #[arg(long, default_value_t = 50)]
    limit: usize,
    #[arg(long, value_enum, default_value = "table")]
    format: Format,
    #[command(flatten)]
    target: Target,
}

#[derive(clap::Args)]
struct Span {
    /// Only this model's, or this priced route's
    #[arg(long, value_name = "NAME")]
    model: Option<String>,
    /// The earliest start, such as 2030-01-31T12:00:00Z or 2030-01-31
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// The latest start
    #[arg(long, value_name = "TIME")]
    to: Option<String>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Give calls' charges back: those with these ids, or a model's calls in doubt in a span of time
    Refund(Refund),
}

#[derive(clap::Args)]
struct Refund {
    /// Request ids
    #[arg(value_name = "ID", conflicts_with_all = ["model", "from", "to"], required_unless_present_all = ["model", "from", "to"])]
    ids: Vec<String>,
    #[command(flatten)]
    span: Span,
    /// The provider did not bill them, so their cost also goes back to the budgets by everyone
    #[arg(long)]
    not_billed: bool,
    #[command(flatten)]
    target: Target,
}

impl Calls {
    pub async fn run(self) -> Result<()> {
        let Self { action, ids, caller, tenant_id, end_user, session, outcome, span, limit, format, target } = self;
        if let Some(Action::Refund(refund)) = action {
            return refund.run().await;
        }
        let filter = span.filter(vec![
            ("caller", caller),
            ("tenant_id", tenant_id),
            ("end_user", end_user),
            ("session", session),
            ("outcome", outcome),
        ])?;
        let connection = target.open_existing().await?;
        let mut found = if ids.is_empty() { search(&connection.store, &filter, limit).await? } else { Vec::new() };
        for id in &ids {
            found.push(receipt::find(&connection.store, id, Clock::default().now()).await?);
        }
        let receipts = for_owner(&connection.store, &found, AdminRole::Admin).await?;
        drop(connection);
        match format {
            Format::Table if receipts.is_empty() => print("No calls match.\n"),
            Format::Table => print(table::aligned(&Vec::from_iter(
                [HEADINGS.map(str::to_owned)].into_iter().chain(receipts.into_iter().map(row)),
            ))?),
            Format::Csv => print(spreadsheet::csv(OwnersReceipt::table(&receipts))?),
            Format::Json => print(format!("{:#}\n", json!({ "items": receipts }))),
        }
    }
}

impl Span {
    fn filter(self, mut flags: Vec<(&str, Option<String>)>) -> Result<Filter> {
        flags.extend([("model", self.model), ("from", self.from), ("to", self.to)]);
        as_fields(&flags).finish().map_err(in_terms_of_flags)
    }
}

impl Refund {
    async fn run(self) -> Result<()> {
        let Self { mut ids, span, not_billed, target } = self;
        let (filter, connection) =
            (Filter { outcome: Some(CallOutcome::InDoubt), ..span.filter(Vec::new())? }, target.open_existing().await?);
        if ids.is_empty() {
            let found = search(&connection.store, &filter, usize::MAX).await?;
            ids.extend(
                found
                    .into_iter()
                    .filter(|call| call.refunded_at.is_none() && !call.charge().is_zero())
                    .map(|call| call.id),
            );
        }
        let (mut refunded, actor) = (Vec::new(), Actor::named(ACTOR));
        for id in &ids {
            match budget::refund(&connection.store, &actor, id, not_billed, Clock::default().now()).await {
                Ok(call) => refunded.push(call.charge()),
                Err(problem) => print(format!("{}: {problem}\n", id.escape_debug()))?,
            }
        }
        let (count, total) = (refunded.len(), refunded.into_iter().sum::<Amount>());
        print(format!("Refunded {count} of {} calls: {}.\n", ids.len(), total.dollars()))?;
        ensure!(count == ids.len(), "{} could not be refunded", ids.len() - count);
        Ok(())
    }
}

async fn search(store: &Store, filter: &Filter, limit: usize) -> Result<Vec<Receipt>> {
    let (mut found, mut after) = (Vec::new(), None);
    while found.len() < limit {
        let page = receipt::search(
            store,
            filter,
            Paging { limit: PAGE.min(limit - found.len()), after },
            Clock::default().now(),
        )
        .await?;
        after = page.resume_after();
        found.extend(page.items);
        if after.is_none() {
            break;
        }
    }
    Ok(found)
}

fn row(OwnersReceipt { own, caller_name, lost, .. }: OwnersReceipt) -> [String; HEADINGS.len()] {
    let note =
        own.refunded_at.map(|_| "refunded".to_owned()).or(lost.then(|| "its instance was lost".into())).or(own.detail);
    [
        own.started_at.0.to_string(),
        own.request_id,
        caller_name.map_or(own.caller.clone(), |name| format!("{} ({name})", own.caller)),
        own.model,
        own.outcome.name().into(),
        own.status.map(|status| status.to_string()).unwrap_or_default(),
        own.charge.to_string(),
        note.unwrap_or_default(),
    ]
}
