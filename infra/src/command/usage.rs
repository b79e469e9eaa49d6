//! `tollgate usage`.

use anyhow::Result;
use serde_json::json;
use tollgate_platform::clock::Clock;
use tollgate_platform::usage;
use tollgate_rules::input::Fields;
use tollgate_rules::usage::Report;

use super::target::Target;
use super::{in_terms_of_flags, print, table};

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
    /// Only this model's, or this priced route's
    #[arg(long, value_name = "NAME")]
    model: Option<String>,
    /// Without it, there is one total
    #[arg(long, value_delimiter = ',', value_parser = ["day", "model", "tenant", "caller"])]
    group_by: Vec<String>,
    #[arg(long, value_enum, default_value = "table")]
    format: Format,
    #[command(flatten)]
    target: Target,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Table,
    Csv,
    Json,
}

impl Usage {
    pub async fn run(self) -> Result<()> {
        let Self { from, to, tenant_id, caller, model, group_by, format, target } = self;
        let group_by = Some(group_by.join(","));
        let options = [
            ("from", from),
            ("to", to),
            ("tenant_id", tenant_id),
            ("caller", caller),
            ("model", model),
            ("group_by", group_by),
        ];
        let fields = Fields::from_pairs(options.iter().filter_map(|(name, value)| Some((*name, value.as_deref()?))));
        let mut report = Report::asked_by(fields, Clock::default().now()).map_err(in_terms_of_flags)?;
        usage::fill(&target.open_existing().await?.store, &mut [&mut report]).await?;
        let (from, to) = (report.from.utc_day(), report.to.utc_day());
        match format {
            Format::Table if report.line_count() == 0 => print(format!("Nothing was spent from {from} to {to}.\n")),
            Format::Table => print(table::aligned(&report.table())?),
            Format::Csv => print(report.csv()?),
            Format::Json => {
                print(format!("{:#}\n", json!({ "from": from, "to": to, "items": Vec::from_iter(report.lines()) })))
            }
        }
    }
}
