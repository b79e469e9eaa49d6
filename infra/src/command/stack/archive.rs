//! `tollgate stack verify-archive`.

use anyhow::{Result, ensure};
use tollgate_platform::clock::Clock;
use tollgate_platform::net::HttpClient;
use tollgate_platform::operations::archive::{Bucket, Verification};
use tollgate_platform::store::Store;
use tollgate_rules::operations::archive::parse_day;
use tollgate_rules::{Period, Timestamp};

use crate::command::print;
use crate::command::target::operator_settings;

#[derive(clap::Args)]
pub struct Verify {
    #[arg(long, value_name = "NAME")]
    stack: String,
    /// The stack's output ArchiveBucket
    #[arg(long, value_name = "NAME")]
    bucket: String,
    /// The first UTC day to check
    #[arg(long, value_name = "DAY", value_parser = parse_day, default_value = "1970-01-01")]
    from: Timestamp,
    /// The last UTC day to check [default: today]
    #[arg(long, value_name = "DAY", value_parser = parse_day)]
    to: Option<Timestamp>,
    /// Archive the records that only the table has, as after an outage that outlasted the stream's 24 hours
    #[arg(long)]
    add_missing: bool,
}

impl Verify {
    pub async fn run(self) -> Result<()> {
        let now = Clock::default().now();
        let last = self.to.unwrap_or(now.window_start(Period::DAY));
        ensure!(self.from <= last, "--from must not be after {}", last.utc_day());
        let client = HttpClient::new().map_err(anyhow::Error::msg)?;
        let store = Store::new((&operator_settings(&client, "DYNAMODB").await?).into(), &self.stack);
        let bucket = Bucket::open(&client, &operator_settings(&client, "S3").await?, &self.bucket).await?;
        let mut verification = Verification::start(&bucket, &store, self.from..last + Period::DAY, now).await?;

        let (mut records, mut faults) = (0, 0);
        while let Some(mut day) = verification.next_day().await? {
            let added = if self.add_missing { verification.add_missing(&mut day).await? } else { 0 };
            let added = if added > 0 { format!(", {added} added to the archive") } else { String::new() };
            print(format!("{}  {} records{added}\n", day.start.utc_day(), day.records.len()))?;
            day.findings.iter().try_for_each(|finding| print(format!("  {finding}\n")))?;
            records += day.records.len();
            faults += day.findings.len();
        }
        ensure!(faults == 0, "the table and the archive disagree; faults found: {faults}");
        print(format!("The table and the archive agree on {records} records.\n"))
    }
}
