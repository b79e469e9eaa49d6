//! What was spent, summed by day, tenant, caller and model.

use futures_util::future::{BoxFuture, try_join_all};
use http::HeaderMap;
use serde_json::json;
use sha2::{Digest, Sha256};
use tollgate_rules::budget::config::Subjects;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::money::cost::{Cost, Tokens};
use tollgate_rules::usage::{KEPT_DAYS, Report, Subject, Sums};
use tollgate_rules::{Period, Problem, Timestamp};

use crate::admission::{Ending, Settle};
use crate::store::{Item, Query, Store, Table, Write};
use crate::{App, log};

/// A month is split this many ways, since one partition takes 1,000 writes a second.
const SHARDS: u8 = 4;
const KEPT: Period = Period::from_days(KEPT_DAYS + 1);
/// Rows in memory at once, for each partition.
const PAGE: usize = 2000;

fn partition(month: Timestamp, shard: u8) -> String {
    format!("usage#{}#{shard}", &month.utc_day()[..7])
}

/// Adds the stored rows of their days to the reports, and reads each row once.
pub async fn fill(store: &Store, reports: &mut [&mut Report]) -> Result<(), Problem> {
    let from = reports.iter().map(|report| report.from).min().unwrap_or_default();
    let to = reports.iter().map(|report| report.to).max().unwrap_or_default();
    let months = (0..=KEPT_DAYS as i32 / 28 + 1).map(|later| from.month_start(later)).take_while(|month| *month <= to);
    for month in months {
        let range =
            |shard| Query::new(Table::Data, partition(month, shard)).between(from.utc_day(), to.utc_day() + "$");
        let mut pending: Vec<_> = (0..SHARDS).map(|shard| range(shard).limit(PAGE)).collect();
        while !pending.is_empty() {
            let pages = try_join_all(pending.iter().map(|query| store.query(query.clone()))).await?;
            for (query, page) in std::mem::take(&mut pending).into_iter().zip(pages) {
                pending.extend(page.resume_after.map(|last| query.after(Some(last))));
                for item in page.items {
                    let (day, sums) = (item.sort().split('#').next().unwrap_or_default(), sums_in(&item)?);
                    let text = |name| item.field::<String>(name);
                    let (caller, model) = (text("caller")?.unwrap_or_default(), text("model")?.unwrap_or_default());
                    let subject = Subject { tenant_id: text("tenant_id")?, caller, model };
                    reports.iter_mut().for_each(|report| report.add(day, &subject, &sums));
                }
            }
        }
    }
    Ok(())
}

fn sums_in(item: &Item) -> Result<Sums, Problem> {
    let count = |name| item.field(name).map(Option::unwrap_or_default);
    Ok(Sums {
        calls: count("calls")?,
        input_tokens: count("input_tokens")?,
        cache_read_tokens: count("cache_read_tokens")?,
        cache_write_tokens: count("cache_write_tokens")?,
        output_tokens: count("output_tokens")?,
        cost: Amount::stored(item.decimal("cost")?),
        estimated_cost: Amount::stored(item.decimal("estimated_cost")?),
    })
}

/// One call, until it is added to its row.
pub(crate) struct Entry {
    admitted: Timestamp,
    tenant: Option<String>,
    caller: String,
    model: String,
    held: Amount,
    is_of_member: bool,
}

impl Entry {
    pub fn new(admitted: Timestamp, payer: Subjects, caller: String, model: String, held: Amount) -> Self {
        let (tenant, is_of_member) = (payer.tenant.map(str::to_owned), payer.member.is_some());
        Self { admitted, tenant, caller, model, held, is_of_member }
    }

    fn addition(&self, tokens: Tokens, cost: Amount, estimated: Amount) -> Write {
        // Names can be longer than a key may be.
        let id = Sha256::digest(json!([self.tenant, self.caller, self.model]).to_string());
        let sort = format!("{}#{}", self.admitted.utc_day(), hex::encode(&id[..16]));
        let update = "SET #tenant_id = :tenant_id, #caller = :caller, #model = :model \
            ADD #calls :one, #input_tokens :input, #cache_read_tokens :cache_read, #cache_write_tokens :cache_write, \
            #output_tokens :output, #cost :cost, #estimated_cost :estimated";
        Write::update(Table::Data.key(partition(self.admitted, id[0] % SHARDS), sort), update)
            .value(":tenant_id", &self.tenant)
            .value(":caller", &self.caller)
            .value(":model", &self.model)
            .value(":one", 1)
            .value(":input", tokens.input)
            .value(":cache_read", tokens.cache_read)
            .value(":cache_write", tokens.cache_write + tokens.cache_write_long)
            .value(":output", tokens.output)
            .number(":cost", cost)
            .number(":estimated", estimated)
            .tidy_after(self.admitted.window_start(Period::DAY) + KEPT)
    }

    /// A write whose reply is lost is not sent again, so no call is counted twice.
    async fn add(&self, app: &App, cost: Cost) {
        let (charged, tokens, estimated) = match cost {
            Cost::Nothing => return,
            Cost::Used(amount, tokens) => (amount, tokens, Amount::ZERO),
            Cost::Unknown => (self.held, Tokens::default(), self.held),
        };
        let mut fields = json!({ "model": self.model, "held": self.held, "cost": charged });
        if charged > self.held {
            log::warn("budget.overrun", fields.clone()).count("CostOverruns", 1).write();
        }
        if let Err(problem) = app.store.write(self.addition(tokens, charged, estimated)).await {
            fields["cause"] = problem.to_string().into();
            log::error("usage.not_recorded", fields).count("Errors", 1).write();
        }
    }
}

impl Settle for Entry {
    fn settle<'a>(&'a mut self, app: &'a App, _: Ending<'a>, cost: Cost) -> BoxFuture<'a, Result<HeaderMap, Problem>> {
        Box::pin(async move {
            self.add(app, cost).await;
            let mut headers = HeaderMap::new();
            if self.is_of_member {
                cost.announce(self.held, &mut headers);
            }
            Ok(headers)
        })
    }
}
