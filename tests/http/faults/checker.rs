//! The rules that a history must keep. A request that got no 2xx may or may not have had its effect, but never twice.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use serde_json::Value;
use tollgate_rules::key::sha256_hex;

use super::cluster::{Cluster, Entry};
use super::provider::Fate;
use super::round::{Operation, Round};

/// API Gateway's.
const DEADLINE: Duration = Duration::from_secs(29);
/// How many calls of one round may reach the upstream, by the first part of their path.
const CAPS: [(&str, usize); 7] =
    [("credits", 5), ("fixed", 4), ("sliding", 4), ("bucket", 4), ("client", 4), ("transfer", 3), ("grant", 2)];

type Tally = HashMap<String, usize>;

fn tally(names: impl Iterator<Item = String>) -> Tally {
    names.fold(Tally::new(), |mut tally, name| {
        *tally.entry(name).or_default() += 1;
        tally
    })
}

/// Counts the `<marks>` that the workload put into what it stored.
fn marks(items: &[Value]) -> Tally {
    let in_item = |item: &Value| {
        let text = item.to_string();
        text.split('<').skip(1).filter_map(|rest| Some(rest.split_once('>')?.0.to_owned())).collect::<HashSet<_>>()
    };
    tally(items.iter().flat_map(in_item))
}

struct Checker<'a> {
    cluster: &'a Cluster,
    forwarded: Tally,
    stored: Tally,
    audited: Tally,
    /// By `<tenant> <action>`.
    actions: Tally,
    credits: HashMap<String, usize>,
    violations: Vec<String>,
}

pub async fn violations(cluster: &Cluster) -> Vec<String> {
    let store = &cluster.gate.store;
    let (state, mut data, audit) = (store.items("state").await, store.items("data").await, store.items("audit").await);
    data.retain(|item| item["pk"]["S"].as_str().is_some_and(|partition| partition.starts_with("report")));
    let records = audit.iter().filter_map(|item| serde_json::from_str::<Value>(item["record"]["S"].as_str()?).ok());
    let balance =
        |item: &Value| Some((item["pk"]["S"].as_str()?.to_owned(), item["credits"]["N"].as_str()?.parse().ok()?));
    let mut checker = Checker {
        cluster,
        forwarded: tally(cluster.upstream.received().iter().map(|request| match request.uri.path() {
            "/chat/completions" => request.json()["messages"][0]["content"].as_str().unwrap().to_owned(),
            path => path.to_owned(),
        })),
        stored: marks(&data),
        audited: marks(&audit),
        actions: tally(records.map(|record| format!("{} {}", record["tenant_id"], record["action"]).replace('"', ""))),
        credits: state.iter().filter_map(balance).collect(),
        violations: Vec::new(),
    };
    checker.check_answers();
    for (round, entries) in cluster.rounds_with_entries() {
        checker.check_caps(round, entries);
        checker.check_records(round, entries).await;
    }
    checker.violations
}

fn succeeded(entry: &Entry) -> bool {
    entry.status.is_some_and(|status| (200..300).contains(&status))
}

fn successes(entries: &[Entry], operation: Operation) -> usize {
    entries.iter().filter(|entry| entry.operation == operation && succeeded(entry)).count()
}

fn count(tally: &Tally, name: &str) -> usize {
    tally.get(name).copied().unwrap_or(0)
}

impl Checker<'_> {
    /// Requires each number to be at most the next.
    fn ascending(&mut self, what: impl AsRef<str>, numbers: &[usize]) {
        if !numbers.is_sorted() {
            self.violations.push(format!("{}: {numbers:?}", what.as_ref()));
        }
    }

    fn check_answers(&mut self) {
        for Entry { operation, serial, status, killed, took, .. } in &self.cluster.history {
            let expected = match status {
                // Any call to the model may outlast its short timeout, and its stream then breaks.
                None => {
                    *killed || operation.fate().is_some_and(|fate| fate.streams() || fate == Fate::CallerLeavesAtOnce)
                }
                // The call may have been refused, and have left no receipt.
                Some(404) => *operation == Operation::Refund,
                Some(502 | 504) => operation.fate().is_some(),
                Some(status) => [200, 201, 202, 402, 409, 422, 429, 503].contains(status),
            };
            if !expected || *took > DEADLINE {
                self.violations.push(format!("request {serial}, {operation:?}, got {status:?} after {took:?}"));
            }
        }
        let shared =
            self.forwarded.iter().filter(|(path, _)| path.starts_with("/ceiling/")).map(|(_, calls)| calls).sum();
        self.ascending("ceiling: forwarded, allowed", &[shared, self.cluster.ceiling as usize]);
    }

    fn credits_of(&self, session: &str) -> usize {
        count(&self.credits, &format!("session#{}", sha256_hex(session.as_bytes())))
    }

    fn check_caps(&mut self, round: &Round, entries: &[Entry]) {
        let number = round.number;
        for (route, cap) in CAPS {
            let (path, operation) = (
                format!("/{route}/{number}"),
                if route == "grant" { Operation::Execute } else { Operation::Forward(route) },
            );
            self.ascending(
                format!("{path}: 2xx, forwarded, allowed"),
                &[successes(entries, operation), count(&self.forwarded, &path), cap],
            );
        }
        self.ascending(format!("/quota/{number}: 2xx, allowed"), &[successes(entries, Operation::Forward("quota")), 3]);

        for (route, session) in [("ceiling", &round.sharer), ("screened", &round.refused)] {
            let calls: Vec<_> = entries.iter().filter(|entry| entry.operation == Operation::Forward(route)).collect();
            let not_refused = calls.iter().filter(|entry| !matches!(entry.status, Some(422 | 429))).count();
            // Only a give-back that a fault kept from the store may leave a refused call paid for.
            let lost = self.cluster.lost_give_backs(session);
            let (path, left) = (format!("/{route}/{number}"), self.credits_of(session));
            let forwarded = count(&self.forwarded, &path);
            self.ascending(
                format!("{path}: forwarded and left, bought, accounted for"),
                &[forwarded + left, 100, not_refused + lost + left],
            );
        }

        let credited = self.credits_of(&round.saver) / 100 - 1;
        self.ascending(
            format!("proof {number}: 2xx, credited, allowed"),
            &[successes(entries, Operation::Redeem), credited, 1],
        );
    }

    async fn check_records(&mut self, round: &Round, entries: &[Entry]) {
        let (gate, number) = (&self.cluster.gate, round.number);
        let mut reports = 0;
        for entry in entries {
            let kind = match entry.operation {
                Operation::Report => "report",
                Operation::CreateReporter => "reporter",
                _ => continue,
            };
            let mark = format!("{kind} {}", entry.serial);
            let stored = count(&self.stored, &mark);
            self.ascending(format!("{mark}: 2xx, stored, allowed"), &[succeeded(entry).into(), stored, 1]);
            match entry.operation {
                Operation::Report => reports += stored,
                _ => self.ascending(
                    format!("{mark}: stored, audited, stored"),
                    &[stored, count(&self.audited, &mark), stored],
                ),
            }
        }
        let address = gate.get(&format!("/api/v1/admin/ips/{}", round.reported_address())).bearer(&gate.admin_token());
        let score = address.await.expect(200).json["scores"]["malware"].as_f64().unwrap_or(0.0).round() as usize;
        self.ascending(format!("score {number}: reports, score, reports"), &[reports, score, reports]);

        let read = async |path: &str| gate.get(path).bearer(&round.member).await.expect(200).json;
        let used = read("/api/v1/meters/held/taker").await["used"].to_string().trim_matches('"').parse().unwrap();
        let keys = |counts: fn(&Entry) -> bool| {
            (0..5)
                .filter(|key| entries.iter().any(|entry| entry.operation == Operation::Take(*key) && counts(entry)))
                .count()
        };
        let (confirmed, possible) = (keys(succeeded), keys(|entry| entry.status != Some(429)));
        self.ascending(
            format!("meter {number}: confirmed, used, allowed"),
            &[3 * confirmed, used, (3 * possible).min(10)],
        );

        let records = |action: &str| count(&self.actions, &format!("{} {action}", round.tenant));
        let (decisions, requests) = (records("result.decide"), records("member.request"));
        let signals = read("/api/v1/planner/signals").await["items"].as_array().unwrap().len();
        let (takes, queued) = (records("meter.take"), 1 + records("transfer.refuse") - decisions.min(1));
        self.ascending(format!("meter {number}: records, takes, records"), &[3 * takes, used, 3 * takes]);
        let waiting = read("/api/hitl/queue").await["total"].as_u64().unwrap() as usize;
        self.ascending(format!("queue {number}: records, total, records"), &[queued, waiting, queued]);
        let decided = successes(entries, Operation::Decide);
        self.ascending(
            format!("decision {number}: 2xx, signals, records, signals, allowed"),
            &[decided, signals, decisions, signals, 1],
        );
        let forwarded = ["client", "transfer"].map(|route| count(&self.forwarded, &format!("/{route}/{number}")));
        self.ascending(format!("members {number}: forwarded, audited"), &[forwarded.iter().sum(), requests]);
    }
}
