//! What was spent, summed by day, tenant, caller and model.

use async_trait::async_trait;
use futures_util::future::{join_all, try_join_all};
use http::HeaderMap;
use serde_json::json;
use sha2::{Digest, Sha256};
use tollgate_rules::caller::Caller;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::money::cost::{self, Cost, Units};
use tollgate_rules::money::record::{Attempt, CallRecord};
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

/// Adds a priced call to usage when it has ended, and tells a member what it cost.
pub struct Recorder;

#[async_trait]
impl Settle for Recorder {
    async fn settle(&mut self, app: &App, _: Ending<'_>, record: &CallRecord) -> Result<HeaderMap, Problem> {
        // Each attempt goes to the model that billed it, and the call is counted with the last.
        let charged = record.attempts.iter().rev().filter(|attempt| attempt.outcome.cost != Cost::Nothing);
        join_all(charged.enumerate().map(|(from_last, attempt)| add(app, &record.caller, attempt, from_last == 0)))
            .await;
        let mut headers = HeaderMap::new();
        if record.caller.member().is_some() {
            cost::announce(record.cost(), &mut headers);
        }
        Ok(headers)
    }
}

/// A write whose reply is lost is not sent again, so no call is counted twice.
async fn add(app: &App, caller: &Caller, attempt: &Attempt, counts_call: bool) {
    let (held, cost) = (attempt.held, attempt.outcome.cost.amount());
    let fields = || json!({ "model": attempt.product, "held": held, "cost": cost });
    if cost > held {
        log::warn("budget.overrun", fields()).count("CostOverruns", 1).write();
    }
    if let Err(problem) = app.store.write(addition(caller, attempt, counts_call)).await {
        let mut fields = fields();
        fields["cause"] = problem.to_string().into();
        log::error("usage.not_recorded", fields).count("Errors", 1).write();
    }
}

fn addition(caller: &Caller, Attempt { product, admitted, outcome, .. }: &Attempt, counts_call: bool) -> Write {
    let (units, estimated) = match outcome.cost {
        Cost::Estimated(amount) => (Units::default(), amount),
        _ => (outcome.units, Amount::ZERO),
    };
    let (tenant, caller) = (caller.tenant(), caller.name_in_usage());
    // Names can be longer than a key may be.
    let id = Sha256::digest(json!([tenant, caller, product]).to_string());
    let sort = format!("{}#{}", admitted.utc_day(), hex::encode(&id[..16]));
    let update = "SET #tenant_id = :tenant_id, #caller = :caller, #model = :model \
        ADD #calls :calls, #input_tokens :input, #cache_read_tokens :cache_read, #cache_write_tokens :cache_write, \
        #output_tokens :output, #cost :cost, #estimated_cost :estimated";
    Write::update(Table::Data.key(partition(*admitted, id[0] % SHARDS), sort), update)
        .value(":tenant_id", tenant)
        .value(":caller", caller)
        .value(":model", product)
        .value(":calls", u8::from(counts_call))
        .value(":input", units.input)
        .value(":cache_read", units.cache_read)
        .value(":cache_write", units.cache_write + units.cache_write_long)
        .value(":output", units.output)
        .number(":cost", outcome.cost.amount())
        .number(":estimated", estimated)
        .tidy_after(admitted.window_start(Period::DAY) + KEPT)
}
