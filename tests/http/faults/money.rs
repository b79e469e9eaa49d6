//! The two promises about money, held against the provider's own bill: the owner never pays more than a budget, and a caller is
//! charged no more than the provider can have billed.

use std::collections::HashMap;

use rust_decimal::Decimal;
use serde_json::{Value, json};

use super::cluster::{Cluster, Entry, MARKUP, OWN_MAX};
use super::provider::{Bill, CAP, Fate, Order};
use super::round::{Operation, Round};
use super::wire::Wire;

/// Above the hold of any attempt, whose request has under 300 bytes.
const MOST_HELD: u64 = CAP + 3;

/// Over the whole run, in dollars.
#[derive(Default)]
pub struct Findings {
    pub violations: Vec<String>,
    attempts: usize,
    fallbacks: usize,
    refunds: usize,
    outages: usize,
    billed: Decimal,
    /// What receipts show was charged above the bill, for want of usage.
    estimated: Decimal,
    /// What keys' own budgets count that no receipt accounts for.
    unexplained: Decimal,
    charged: Decimal,
}

/// What a budget must count at least, and may at most.
#[derive(Clone, Copy, Default)]
struct Due {
    least: Decimal,
    most: Decimal,
}

impl Due {
    fn add(&mut self, more: Self, factor: Decimal) {
        (self.least, self.most) = (self.least + more.least * factor, self.most + more.most * factor);
    }
}

fn amount(value: &Value) -> Decimal {
    value.as_str().map_or(Decimal::ZERO, |text| text.parse().unwrap())
}

/// Whether a budget may still count a hold of this call's.
fn is_unsettled(receipt: &Value) -> bool {
    let budgets = receipt["budgets"].as_array().unwrap();
    receipt["outcome"] == "running" || receipt["lost"] == true || budgets.iter().any(|it| it["unsettled"] == true)
}

impl Findings {
    pub async fn of(cluster: &Cluster) -> Self {
        let (store, mut ledgers) = (&cluster.gate.store, HashMap::new());
        for item in store.items("data").await {
            if let Some(account) = item["pk"]["S"].as_str().unwrap().strip_prefix("budget#") {
                ledgers.insert(account.to_owned(), amount(&item["used"]["N"]));
            }
        }
        let ledger = |account: &str| ledgers.get(account).copied().unwrap_or_default();
        let (refunds, outages) = (store.audit("call.refund").await, store.audit("model.down").await.len());
        let violations = cluster.ignored_changes.clone();
        let mut findings =
            Self { violations, refunds: refunds.len(), outages, charged: ledger("all#everyone"), ..Self::default() };

        let mut of_all = Due::default();
        for (round, entries) in cluster.rounds_with_entries() {
            let mut of_team = Due::default();
            for (customer, (token_id, _)) in round.customers.iter().enumerate() {
                let (caller, factor) = (
                    format!("token:{token_id}"),
                    Decimal::ONE + MARKUP.parse::<Decimal>().unwrap() * Decimal::from(customer),
                );
                let (cost, shown) = findings.check_calls(cluster, round, entries, customer).await;
                let refunds =
                    Vec::from_iter(refunds.iter().map(|record| &record["payload"]).filter(|it| it["caller"] == caller));
                if refunds.len() > 1 {
                    findings.violations.push(format!("refund of {caller}: given {} times", refunds.len()));
                }
                let refunded = refunds.first().map_or(Decimal::ZERO, |refund| amount(&refund["charge"]));
                let (mut own, account) = (Due { least: -refunded, most: -refunded }, format!("own#{caller}"));
                own.add(cost, factor);
                findings.check_budget(&account, own, ledger(&account), OWN_MAX);
                findings.unexplained += ((ledger(&account) + refunded) / factor - shown).max(Decimal::ZERO);
                of_team.add(own, Decimal::ONE);
                of_all.add(cost, Decimal::ONE);
            }
            // A change that got no 200 may have applied, and a lower one takes a while to hold everywhere.
            let changes = entries.iter().filter_map(|entry| match entry.operation {
                Operation::ChangeMax(max) => Some(max),
                _ => None,
            });
            let account = format!("team#{}", round.tenant);
            findings.check_budget(&account, of_team, ledger(&account), changes.fold(round.first_max(), u64::max));
        }
        findings.check_budget("all#everyone", of_all, findings.charged, cluster.everyones_max);
        findings.billed = of_all.least;
        findings
    }

    fn check_budget(&mut self, account: &str, Due { least, most }: Due, ledger: Decimal, max: u64) {
        if !(least..=max.into()).contains(&ledger) {
            self.violations.push(format!("owner of {account}: billed {least}, counted {ledger}, allowed {max}"));
        }
        if ledger > most {
            self.violations
                .push(format!("caller of {account}: charged {ledger}, and receipts and kills explain {most}"));
        }
    }

    /// What a customer's calls have cost, and the most that their receipts say a budget may count.
    async fn check_calls(
        &mut self,
        cluster: &Cluster,
        round: &Round,
        entries: &[Entry],
        customer: usize,
    ) -> (Due, Decimal) {
        let (gate, token_id) = (&cluster.gate, round.customers[customer].0);
        let read =
            async |list| gate.as_admin("GET", &format!("/{list}?caller=token:{token_id}")).await.expect(200).json;
        let receipts = read("calls").await;
        let asks =
            entries.iter().filter(|entry| matches!(entry.operation, Operation::Ask(caller, _) if caller == customer));
        let calls = asks
            .map(|entry| (entry.serial, entry.killed))
            .chain((customer == 1).then_some((round.first_serial(), false)));
        let (mut due, mut shown, mut most_used) = (Due::default(), Decimal::ZERO, Decimal::ZERO);
        for (serial, was_killed) in calls {
            let receipt =
                receipts["items"].as_array().unwrap().iter().find(|it| it["session"] == serial.to_string().as_str());
            let (bill, cost) = (cluster.provider.bill(serial), receipt.map_or(Decimal::ZERO, |it| amount(&it["cost"])));
            let (holds, has_ended) =
                (Decimal::from(2 * MOST_HELD), receipt.is_some_and(|it| it["duration_ms"].is_number()));
            let is_flagged = receipt.is_some_and(is_unsettled);
            due.add(
                Due { least: bill.dollars, most: if was_killed || is_flagged { holds } else { cost } },
                Decimal::ONE,
            );
            shown += if is_flagged { holds } else { cost };
            most_used += if has_ended {
                cost
            } else if was_killed || is_flagged {
                holds
            } else {
                Decimal::ZERO
            };
            (self.attempts, self.fallbacks) =
                (self.attempts + bill.fates.len(), self.fallbacks + usize::from(bill.fates.len() > 1));
            if let Some(receipt) = receipt.filter(|_| has_ended) {
                self.check_receipt(receipt, &bill);
            }
        }
        let used = amount(&read("usage").await["items"][0]["cost"]);
        if used > most_used {
            self.violations.push(format!("usage of token:{token_id}: {used}, of {most_used} in receipts"));
        }
        (due, shown)
    }

    /// Of a call that has ended. Any attempt may have outlasted its short timeout, and then has no status of success.
    fn check_receipt(&mut self, receipt: &Value, bill: &Bill) {
        let (cost, attempts) = (amount(&receipt["cost"]), receipt["attempts"].as_array().unwrap());
        let is_plain =
            receipt["outcome"] == "ok" && attempts.iter().rev().skip(1).all(|attempt| attempt["status"] == 503);
        let most = if bill.is_reported() && is_plain {
            bill.dollars
        } else {
            Decimal::from(MOST_HELD * attempts.len() as u64)
        };
        if !(bill.dollars..=most).contains(&cost) || bill.fates.len() > attempts.len() {
            self.violations.push(format!("receipt {receipt}: billed {} for {:?}", bill.dollars, bill.fates));
        }
        self.estimated += cost - bill.dollars;
    }

    pub fn has_spent(&self) -> bool {
        self.billed > Decimal::ZERO
    }

    pub fn summary(&self) -> String {
        let Self { attempts, fallbacks, refunds, outages, billed, estimated, unexplained, charged, .. } = *self;
        let share = |dollars: Decimal| format!("${dollars:.0} ({:.1}%)", dollars * Decimal::ONE_HUNDRED / charged);
        format!(
            "{attempts} attempts reached the provider, {fallbacks} as a fallback; {outages} outages, {refunds} refunds; \
            charged ${charged:.0}: billed {}, {} for want of usage, {} to the store and kills; {} in no receipt",
            share(billed),
            share(estimated),
            share(charged - billed - estimated),
            share(unexplained),
        )
    }
}

/// Once a change has had its time, the last round's `max` must be one that could be the last, and hold on every instance.
pub async fn ignored_change(cluster: &Cluster) -> Option<String> {
    let (gate, (round, entries)) = (&cluster.gate, cluster.rounds_with_entries().last()?);
    // A change that a killed instance sent may still be on its way.
    gate.store.drain().await;
    let state = gate.get(&round.team_budget()).bearer(&gate.admin_token()).await.expect(200);
    let (max, spent) = (state.string("max").parse::<u64>().unwrap(), amount(&state.json["spent"]));
    let changes = entries.iter().filter_map(|entry| match entry.operation {
        Operation::ChangeMax(max) => Some((max, entry.status == Some(200))),
        _ => None,
    });
    let (asked, granted): (Vec<_>, Vec<_>) = changes.unzip();
    if !asked.contains(&max) && (granted.contains(&true) || max != round.first_max()) {
        return Some(format!("max of round {}: {max}, after changes to {asked:?}", round.number));
    }
    gate.advance(31).await;
    let key = json!({ "kind": "client", "tenant_id": round.tenant, "roles": ["customer"], "budgets": { "own": 1000 } });
    let (_, key) = gate.token(key).await;
    // The fewest answers that no longer fit.
    let order = Order { serial: usize::MAX, wire: Wire::Chat, fate: Fate::Whole, output_tokens: 1 };
    let (path, mut body) = order.wire.request(&json!(order).to_string(), false);
    body["n"] = (u64::try_from(Decimal::from(max) - spent).unwrap_or(0) / CAP + 1).into();
    for instance in &gate.instances {
        let ask = || instance.post(path).bearer(&key).json(body.clone());
        let mut reply = ask().await;
        if reply.json["budget"] == "all" {
            // A call whose caller left may just have met that budget, which then refuses from memory for a second.
            gate.advance(1).await;
            reply = ask().await;
        }
        if reply.status != 402 || reply.json["budget"] != "team" {
            return Some(format!("max of round {}: {} with {spent} of {max} spent", round.number, reply.text()));
        }
    }
    None
}
