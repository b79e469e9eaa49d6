//! The instances, and what is done to them.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::Json;
use futures_util::{StreamExt, stream};
use serde_json::json;
use tollgate_rules::key::sha256_hex;

use super::money;
use super::provider::{CAP, Fate, IMAGE, Provider, TIMEOUT};
use super::round::{Operation, Round};
use crate::support::{Call, Fault, Gate, Instance, Upstream};

const INSTANCES: usize = 4;
const IN_FLIGHT: usize = 12;
/// Each probe moves the clock, and the whole run has to fit into the day of its limits.
const PROBED_ROUNDS: usize = 1500;

/// Of each customer's own budget.
pub const OWN_MAX: u64 = 55;
/// Of each round's second customer.
pub const MARKUP: &str = "0.25";
/// Of each twenty rounds. The clock moves half a minute after each.
const OUTAGE: Range<usize> = 2..6;

fn config(upstream: &str, provider: &str, ceiling: u64, everyones_max: u64) -> String {
    let timeout = TIMEOUT.as_millis();
    let access = "roles = ['customer'], budgets = ['own', 'team', 'all']";
    let limits = format!("max_input_tokens = 1000, max_output_tokens = {CAP}, framing_tokens = 0");
    let text = format!("price = {{ input = 10000, cache_write = 10000, output = 1000000 }}, {limits}, {access}");
    let mut config = format!(
        r#"
        upstreams.app.url = "{upstream}"
        grants.minibob = {{ upstream = "app", model = "any" }}
        credits.cap = 1000
        bans.refusals = 1000000
        spend = {{ max_daily_usdc = "100", pause_after_failures = 1000 }}
        meters.held = {{ max = 10, by = "agent" }}
        upstreams.openai = {{ url = "{provider}", timeout = "{timeout}ms" }}
        upstreams.bedrock = {{ url = "{provider}", timeout = "{timeout}ms", protocol = "bedrock" }}
        upstreams.gemini = {{ url = "{provider}", timeout = "{timeout}ms", protocol = "gemini" }}
        plans.resold.markup = {MARKUP}
        [budgets]
        own = {{ max = {OWN_MAX}, by = "token" }}
        team = {{ max = 1000, by = "tenant" }}
        all = {{ max = {everyones_max}, by = "everyone" }}
        [models]
        m = {{ upstream = "openai", fallbacks = ["spare"], {text} }}
        spare = {{ upstream = "openai", {text} }}
        b = {{ upstream = "bedrock", {text} }}
        g = {{ upstream = "gemini", {text} }}
        i = {{ upstream = "openai", price.image = {IMAGE}, pin.size = "1024x1024", {access} }}
        [limits]
        fixed = {{ kind = "fixed", count = 4, per = "24h", by = "address" }}
        sliding = {{ kind = "sliding", count = 4, per = "24h", by = "address" }}
        bucket = {{ kind = "bucket", count = 4, per = "2400h", by = "address" }}
        ceiling = {{ kind = "sliding", count = {ceiling}, per = "24h", by = "everyone" }}
        "#
    );
    for (name, terms) in [
        ("credits", "caller = 'visitor'\ncost = 20"),
        ("quota", "caller = 'visitor'\ncost = 0\nquota = { count = 3, per = '24h' }"),
        ("ceiling", "caller = 'visitor'\ncost = 1\nlimits = ['ceiling']"),
        ("screened", "caller = 'visitor'\ncost = 1\nscreen = ['/text']"),
        ("fixed", "caller = 'public'\nlimits = ['fixed']"),
        ("sliding", "caller = 'public'\nlimits = ['sliding']"),
        ("bucket", "caller = 'public'\nlimits = ['bucket']"),
        ("client", "caller = 'member'\nroles = ['system']\ncost = 5"),
        ("transfer", "caller = 'member'\nroles = ['system']\nspend = '/amount'"),
    ] {
        config += &format!("[[routes]]\nmatch = 'POST /{name}/{{agent}}'\nupstream = 'app'\n{terms}\n");
    }
    config
}

/// One request of the history.
pub struct Entry {
    pub round: usize,
    pub operation: Operation,
    /// Unique in the run.
    pub serial: usize,
    /// `None` if the exchange broke off, or the caller left before the reply.
    pub status: Option<u16>,
    pub killed: bool,
    pub took: Duration,
}

pub struct Cluster {
    pub gate: Gate,
    pub upstream: Upstream,
    pub provider: Provider,
    pub ceiling: u64,
    pub everyones_max: u64,
    pub rounds: Vec<Round>,
    pub history: Vec<Entry>,
    pub ignored_changes: Vec<String>,
    requests: usize,
    random: fastrand::Rng,
    injected: Arc<Mutex<BTreeMap<&'static str, usize>>>,
    /// By partition: give-backs that got a 500 or were delayed past their deadline.
    lost: Arc<Mutex<BTreeMap<String, usize>>>,
}

impl Cluster {
    pub async fn start(requests: u64, seed: u64) -> Self {
        let answer = json!({ "choices": [{ "message": { "content": "Hi." } }], "tx_hash": "0x1" });
        let upstream = Upstream::start(move |_| std::future::ready(Json(answer.clone()))).await;
        // Both run out before the run does.
        let (provider, ceiling, everyones_max) = (Provider::start().await, requests / 50 + 1, requests / 5 + 100);
        let gate = Gate::builder(config(&upstream.url, &provider.upstream.url, ceiling, everyones_max))
            .instances(INSTANCES)
            .start()
            .await;
        gate.advance_to_start_of(86_400).await;
        gate.store.set_write_time(10);
        let (rounds, history, injected, lost) = Default::default();
        Self {
            gate,
            upstream,
            provider,
            ceiling,
            everyones_max,
            rounds,
            history,
            ignored_changes: Vec::new(),
            requests: requests as usize,
            random: fastrand::Rng::with_seed(seed),
            injected,
            lost,
        }
    }

    /// With `sabotage`, every call to the store that has the text gets that fault, and there is no other.
    pub async fn run(&mut self, sabotage: Option<(&'static str, Fault)>) {
        while self.history.len() < self.requests {
            // The set-up needs every instance to work, so it also shows that service returns when the faults stop.
            self.rounds.push(Round::set_up(&self.gate, self.rounds.len()).await.open(&self.gate).await);
            let successor = self.gate.start_instance().await;
            let lead = self.gate.advance_alone(0.0).await - successor.advance_alone(0.0).await;
            successor.advance_alone(lead as f64).await;
            match sabotage {
                Some((text, fault)) => {
                    self.gate.store.inject(move |call| call.body.to_string().contains(text).then_some(fault))
                }
                None => self.inject_faults(),
            }
            self.provider.is_in_outage.store(OUTAGE.contains(&(self.rounds.len() % 20)), Ordering::Relaxed);
            self.play_round(successor).await;
            self.provider.is_in_outage.store(false, Ordering::Relaxed);
            self.gate.store.heal();
            if self.rounds.len() <= PROBED_ROUNDS {
                self.ignored_changes.extend(money::ignored_change(self).await);
            }
            self.gate.store.take_calls();
        }
        Round::set_up(&self.gate, self.rounds.len()).await;
        // Calls whose callers left may still be running.
        tokio::time::sleep(TIMEOUT).await;
        self.gate.store.drain().await;
    }

    fn inject_faults(&mut self) {
        let (mut random, injected, lost) = (self.random.fork(), self.injected.clone(), self.lost.clone());
        self.gate.store.inject(move |call| {
            let (name, fault) = match random.u32(..1000) {
                0..40 => ("throttled", Fault::Throttle),
                40..70 => ("500", Fault::Error),
                70..120 => ("reply lost", Fault::LoseReply),
                120..160 => ("delayed", Fault::Delay(Duration::from_millis(random.u64(..150)))),
                160 => ("delayed past a timeout", Fault::Delay(Duration::from_millis(random.u64(1500..3000)))),
                // No transaction of the workload holds a budget or a limit, so those would meet none otherwise.
                161..180 if call.is_write() => ("conflict", Fault::Conflict),
                _ => return None,
            };
            *injected.lock().unwrap().entry(name).or_default() += 1;
            if matches!(name, "500" | "delayed past a timeout") && call.body.to_string().contains(":returned") {
                *lost.lock().unwrap().entry(call.body["Key"]["pk"]["S"].as_str().unwrap().to_owned()).or_default() += 1;
            }
            Some(fault)
        });
    }

    /// Sends the round's requests in random order, and part-way through replaces one instance by `kill -9`.
    async fn play_round(&mut self, successor: Instance) {
        let plan = Operation::plan(&mut self.random);
        let (victim, kill_at) = (self.random.usize(..INSTANCES), self.random.usize(IN_FLIGHT..plan.len()));
        let plan: Vec<_> = plan.into_iter().map(|operation| (operation, self.random.usize(..INSTANCES))).collect();

        let round = self.rounds.last().unwrap();
        let (instances, mut successor, first) = (&mut self.gate.instances, Some(successor), self.history.len());
        let send = |(position, (operation, target))| {
            if position == kill_at {
                instances[victim] = successor.take().unwrap();
            }
            let (serial, killed) = (first + position, target == victim && position < kill_at);
            let (call, round) = (round.call(&instances[target], operation, serial), round.number);
            async move {
                let started = Instant::now();
                let status = status_of(call, operation.fate()).await;
                Entry { round, operation, serial, status, killed, took: started.elapsed() }
            }
        };
        let entries: Vec<_> =
            stream::iter(plan.into_iter().enumerate()).map(send).buffer_unordered(IN_FLIGHT).collect().await;
        self.history.extend(entries);
    }

    pub fn rounds_with_entries(&self) -> impl Iterator<Item = (&Round, &[Entry])> {
        self.rounds.iter().zip(self.history.chunk_by(|a, b| a.round == b.round))
    }

    pub fn lost_give_backs(&self, session: &str) -> usize {
        self.lost.lock().unwrap().get(&format!("session#{}", sha256_hex(session.as_bytes()))).copied().unwrap_or(0)
    }

    pub fn summary(&self) -> String {
        let mut statuses = BTreeMap::<_, usize>::new();
        for entry in &self.history {
            *statuses.entry(entry.status.map_or("cut off".into(), |status| status.to_string())).or_default() += 1;
        }
        let slowest = self.history.iter().map(|entry| entry.took).max().unwrap_or_default();
        let (requests, kills, faults) = (self.history.len(), self.rounds.len(), self.injected.lock().unwrap());
        let conflicts = self.gate.store.take_bill().conflicts;
        format!(
            "{requests} requests, {kills} kills, {conflicts} conflicts, faults {faults:?}, statuses {statuses:?}, slowest {slowest:.1?}"
        )
    }
}

async fn status_of(call: Call, fate: Option<Fate>) -> Option<u16> {
    match fate {
        Some(Fate::CallerLeavesAtOnce) => {
            tokio::time::timeout(Duration::from_millis(30), call.try_send()).await.ok()?.map(|reply| reply.status)
        }
        Some(Fate::CallerLeavesInMidStream) => call.try_open().await.map(|reply| reply.status().as_u16()),
        _ => call.try_send().await.map(|reply| reply.status),
    }
}
