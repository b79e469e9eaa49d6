//! `tollgate usage`.

use anyhow::Result;
use serde_json::json;
use tollgate_platform::clock::Clock;
use tollgate_platform::{names, usage};
use tollgate_rules::spreadsheet;
use tollgate_rules::usage::Question;

use super::table::Format;
use super::target::Target;
use super::{as_fields, in_terms_of_flags, print, table};

#[derive(clap::Args)]
pub struct Usage {
    /// The first UTC day, such as 2030-01-31 [default: 29 days before --to]
    #[arg(long, value_name = "DAY")]
    from: Option<String>,
    /// The last UTC day [default: today]
    #[arg(long, value_name = "DAY")]
    to: Option<String>,
    /// Only this tenant's
    #[arg(long, value_name = "ID", visible_alias = "tenant")]
    tenant_id: Option<String>,
    /// Only this caller's: a token's or user's id, grant:PROFILE, anonymous or classifier
    #[arg(long)]
    caller: Option<String>,
    /// Only those for this user of a customer's
    #[arg(long, value_name = "NAME")]
    end_user: Option<String>,
    /// Only this model's, or this priced route's
    #[arg(long, value_name = "NAME")]
    model: Option<String>,
    /// Without it, there is one total
    #[arg(long, value_delimiter = ',', value_parser = ["day", "month", "model", "tenant", "caller", "end_user"])]
    group_by: Vec<String>,
    #[arg(long, value_enum, default_value = "table")]
    format: Format,
    #[command(flatten)]
    target: Target,
}

impl Usage {
    pub async fn run(self) -> Result<()> {
        let Self { from, to, tenant_id, caller, end_user, model, group_by, format, target } = self;
        let (group_by, now) = (Some(group_by.join(",")), Clock::default().now());
        let fields = as_fields(&[
            ("from", from),
            ("to", to),
            ("tenant_id", tenant_id),
            ("caller", caller),
            ("end_user", end_user),
            ("model", model),
            ("group_by", group_by),
        ]);
        let question = Question::read(fields, now).map_err(in_terms_of_flags)?;
        let (from, to, connection) = (question.from.utc_day(), question.to.utc_day(), target.open_existing().await?);
        let mut report = usage::report(&connection.store, question, now).await?;
        names::add_to(&connection.store, &mut report).await?;
        drop(connection);
        match format {
            Format::Table if report.line_count() == 0 => print(format!("Nothing was spent from {from} to {to}.\n")),
            Format::Table => print(table::aligned(&report.table())?),
            Format::Csv => print(spreadsheet::csv(report.table())?),
            Format::Json => {
                print(format!("{:#}\n", json!({ "from": from, "to": to, "items": Vec::from_iter(report.lines()) })))
            }
        }
    }
}
