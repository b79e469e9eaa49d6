//! The rules of budgets, held against the provider's own bill.

use std::collections::HashMap;

use serde_json::json;

use super::cluster::{Cluster, Entry, OWN_MAX};
use super::provider::{Bill, CAP, Fate, Order};
use super::round::Operation;

/// Over the whole run, in dollars.
#[derive(Default)]
pub struct Findings {
    pub violations: Vec<String>,
    /// At the provider, by position in [`Fate::ALL`].
    calls: [usize; Fate::ALL.len()],
    owed: Owed,
    charged: i64,
}

#[derive(Clone, Copy, Default)]
struct Owed {
    billed: u64,
    fair_charge: u64,
}

impl Owed {
    fn add(&mut self, more: Self) {
        (self.billed, self.fair_charge) = (self.billed + more.billed, self.fair_charge + more.fair_charge);
    }
}

/// A key's row of usage.
#[derive(Clone, Copy, Debug, Default)]
struct Usage {
    calls: usize,
    input: u64,
    cost: i64,
}

impl Findings {
    pub async fn of(cluster: &Cluster) -> Self {
        let (mut ledgers, mut usage) = (HashMap::new(), HashMap::new());
        for item in cluster.gate.store.items("data").await {
            let number = |name: &str| item[name]["N"].as_str().unwrap().parse::<i64>().unwrap();
            match item["pk"]["S"].as_str().unwrap().split_once('#') {
                Some(("budget", account)) => drop(ledgers.insert(account.to_owned(), number("used"))),
                Some(("usage", _)) => {
                    let (calls, input) = (number("calls") as usize, number("input_tokens") as u64);
                    let sums = Usage { calls, input, cost: number("cost") };
                    usage.insert(item["caller"]["S"].as_str().unwrap().to_owned(), sums);
                }
                _ => {}
            }
        }
        let ledger = |account: &str| ledgers.get(account).copied().unwrap_or(0);

        let violations = cluster.ignored_changes.clone();
        let mut findings = Self { violations, charged: ledger("all#everyone"), ..Self::default() };
        for (round, entries) in cluster.rounds_with_entries() {
            let mut of_team = Owed::default();
            for (customer, (token_id, _)) in round.customers.iter().enumerate() {
                let (bill, account) = (cluster.provider.bill(*token_id), format!("own#token:{token_id}"));
                let owed = Owed { billed: bill.dollars, fair_charge: bill.fair_charge };
                let usage = usage.get(&format!("token:{token_id}")).copied().unwrap_or_default();
                let countable = entries.iter().filter(|entry| may_count(entry, customer, bill)).count();
                findings.check_budget(&account, owed, ledger(&account), OWN_MAX);
                findings.check_usage(&account, bill, usage, countable, ledger(&account));
                of_team.add(owed);
                for (position, calls) in findings.calls.iter_mut().enumerate() {
                    *calls += usize::from(bill.has_received(position));
                }
            }
            // A change that got no 200 may have applied, and a lower one takes a while to hold everywhere.
            let changes = entries.iter().filter_map(|entry| match entry.operation {
                Operation::ChangeMax(max) => Some(max),
                _ => None,
            });
            let account = format!("team#{}", round.tenant);
            findings.check_budget(&account, of_team, ledger(&account), changes.fold(round.first_max(), u64::max));
            findings.owed.add(of_team);
        }
        findings.check_budget("all#everyone", findings.owed, findings.charged, cluster.everyones_max);
        findings
    }

    fn check_budget(&mut self, account: &str, Owed { billed, fair_charge }: Owed, ledger: i64, max: u64) {
        let numbers = [billed as i64, fair_charge as i64, ledger, max as i64];
        if !numbers.is_sorted() {
            self.violations.push(format!("budget {account}: billed, owed, in the ledger, allowed: {numbers:?}"));
        }
    }

    /// In base 4, a call that is counted twice sets a bit that no call reported. One without usage shows in `calls`.
    fn check_usage(&mut self, account: &str, bill: Bill, usage: Usage, countable: usize, ledger: i64) {
        let (Bill { reported_input, repeats, .. }, Usage { calls, input, cost }) = (bill, usage);
        if input & !reported_input != 0 || cost > ledger || repeats > 0 {
            let told = format!("input {input:b} of {reported_input:b}, ${cost} of ${ledger}, {repeats} sent twice");
            self.violations.push(format!("usage of {account}: {told}"));
        }
        if calls > countable {
            self.violations.push(format!("calls of {account}: {calls} counted, of {countable}"));
        }
    }

    pub fn has_spent(&self) -> bool {
        self.owed.billed > 0
    }

    pub fn summary(&self) -> String {
        let Self { owed: Owed { billed, fair_charge }, charged, calls, .. } = *self;
        let (all, fewest) = (calls.iter().sum::<usize>(), calls.iter().min().unwrap());
        let share = |dollars: i64| format!("${dollars} ({:.1}%)", 100.0 * dollars as f64 / charged as f64);
        let (of_provider, of_store) = (share((fair_charge - billed) as i64), share(charged - fair_charge as i64));
        format!(
            "{all} calls reached the provider, at least {fewest} of each kind; charged ${charged}: billed ${billed}, \
            {of_provider} for want of usage, {of_store} to the store and kills"
        )
    }
}

/// Whether this is a call of the customer's that the provider billed, or might have for all that the gate could tell.
fn may_count(entry: &Entry, customer: usize, bill: Bill) -> bool {
    let Operation::Ask(caller, position) = entry.operation else { return false };
    let has_arrived = bill.has_received(position);
    let was_billed = has_arrived && Fate::ALL[position] != Fate::Overloaded;
    let is_in_doubt = matches!((entry.status, has_arrived), (None | Some(504), _) | (Some(502), false));
    caller == customer && (was_billed || is_in_doubt)
}

/// Once a change has had its time, the last round's `max` must be one that could be the last, and hold on every instance.
pub async fn ignored_change(cluster: &Cluster) -> Option<String> {
    let (gate, (round, entries)) = (&cluster.gate, cluster.rounds_with_entries().last()?);
    // A change that a killed instance sent may still be on its way.
    gate.store.drain().await;
    let state = gate.get(&round.team_budget()).bearer(&gate.admin_token()).await.expect(200);
    let [max, spent] = ["max", "spent"].map(|name| state.string(name).parse::<u64>().unwrap());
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
    let (token_id, key) = gate.token(key).await;
    // The fewest answers that no longer fit.
    let order = Order { token_id, position: 0, output_tokens: 1 };
    let messages = [json!({ "role": "user", "content": json!(order).to_string() })];
    let body = json!({ "model": "m", "messages": messages, "n": max.saturating_sub(spent) / CAP + 1 });
    for instance in &gate.instances {
        let ask = || instance.post("/v1/chat/completions").bearer(&key).json(body.clone());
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
