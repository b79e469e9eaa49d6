//! The ledger against a plain model of it, over holds, settlements, lost instances, months and changes of `max`.

use std::collections::BTreeMap;

use serde_json::json;
use tokio::task::JoinHandle;
use tollgate_rules::Timestamp;

use super::{Customer, Provider};
use crate::support::{Gate, Reply};

/// By seconds since its admission, a hold is certainly still held before this span and certainly spent after it.
const LAPSING: std::ops::Range<i64> = 13 * 60..16 * 60;

struct Hold {
    bound: u64,
    admitted: i64,
    /// `None` once its instance is lost.
    reply: Option<JoinHandle<Option<Reply>>>,
}

struct World {
    gate: Gate,
    provider: Provider,
    customer: Customer,
    now: i64,
    file_max: u64,
    own_max: Option<u64>,
    holds: BTreeMap<usize, Hold>,
    /// By month.
    settled: BTreeMap<i64, u64>,
}

fn month(seconds: i64, later: i32) -> i64 {
    Timestamp::from_seconds(seconds).month_start(later).seconds()
}

fn config(provider: &Provider, max: u64) -> String {
    provider.config(&[
        ("monthly", &format!("max = {max}, per = 'month', by = 'token'")),
        ("prepaid", "max = 100000, by = 'everyone'"),
    ])
}

impl World {
    fn max(&self) -> u64 {
        self.own_max.unwrap_or(self.file_max)
    }

    /// What is spent and held in the months that `counts`.
    fn sums(&self, counts: impl Fn(i64) -> bool) -> [u64; 2] {
        let holds = |lapsed| {
            let holds = self.holds.values().filter(|hold| counts(month(hold.admitted, 0)));
            holds.filter(|hold| (self.now - hold.admitted >= LAPSING.end) == lapsed).map(|hold| hold.bound).sum::<u64>()
        };
        [
            self.settled.iter().filter(|(month, _)| counts(**month)).map(|(_, cost)| cost).sum::<u64>() + holds(true),
            holds(false),
        ]
    }

    fn this_month(&self) -> [u64; 2] {
        self.sums(|start| start == month(self.now, 0))
    }

    /// Goes on past any moment at which the model could not say what the gate must answer.
    async fn advance(&mut self, mut seconds: i64) {
        loop {
            self.gate.advance(seconds.unsigned_abs()).await;
            self.now = self.gate.advance_alone(0.0).await;
            let is_lapsing = self.holds.values().any(|hold| LAPSING.contains(&(self.now - hold.admitted)));
            if !is_lapsing && month(self.now, 1) - self.now > 40 {
                return;
            }
            seconds = 60;
        }
    }

    async fn call(&mut self, step: usize, bound: u64) {
        let [spent, held] = self.this_month();
        let call = self.gate.nth(step).spend(&self.customer.key, bound, &format!("wait {step}"));
        if spent + held + bound > self.max() {
            drop(call.await.expect(if spent + bound > self.max() { 402 } else { 429 }));
            return;
        }
        let (mut reply, name) = (tokio::spawn(call.try_send()), step.to_string());
        tokio::select! {
            () = self.provider.await_call(&name) => {}
            refusal = &mut reply => panic!("{refusal:?}"),
        }
        self.holds.insert(step, Hold { bound, admitted: self.now, reply: Some(reply) });
    }

    async fn settle(&mut self, random: &mut fastrand::Rng) {
        let running: Vec<_> =
            self.holds.iter().filter(|(_, hold)| hold.reply.is_some()).map(|(step, _)| *step).collect();
        let Some(step) = random.choice(running) else { return };
        let Hold { bound, admitted, reply } = self.holds.remove(&step).unwrap();
        let used = random.u64(..=bound + 2);
        let (order, cost) = match random.u8(..5) {
            0 => ("status 429".into(), 0),
            1 => ("no usage".into(), bound),
            _ => (format!("use {used}"), used),
        };
        self.provider.tell(&step.to_string(), &order);
        assert_eq!(reply.unwrap().await.unwrap().unwrap().header("x-tollgate-cost"), Some(cost.to_string().as_str()));
        *self.settled.entry(month(admitted, 0)).or_default() += cost;
    }

    async fn compare(&self) {
        let [spent, held] = self.this_month();
        let expected = json!({
            "max": self.max().to_string(),
            "adjusted": "0",
            "spent": spent.to_string(),
            "held": held.to_string(),
            "remaining": self.max().saturating_sub(spent + held).to_string(),
        });
        let mut state = self.gate.budget("monthly", self.customer.id).await;
        let resets_at = state.as_object_mut().unwrap().remove("resets_at").unwrap();
        assert_eq!(state, expected);
        assert_eq!(resets_at.as_str().unwrap().parse::<Timestamp>().unwrap().seconds(), month(self.now, 1));
        assert_eq!(self.gate.ledger("prepaid", "everyone").await, self.sums(|_| true).map(|sum| sum.to_string()));
    }
}

async fn run(seed: u64) {
    let (provider, random) = (Provider::start().await, &mut fastrand::Rng::with_seed(seed));
    let gate = Gate::builder(config(&provider, 40)).instances(2).start().await;
    let (customer, (holds, settled)) = (gate.customer().await, Default::default());
    let mut world = World { gate, provider, customer, now: 0, file_max: 40, own_max: None, holds, settled };
    for step in 0..120 {
        world.advance(2).await;
        let choice = random.u8(..100);
        println!("seed {seed}, step {step}, choice {choice}");
        match choice {
            0..45 => world.call(step, random.u64(1..=12)).await,
            45..76 => world.settle(random).await,
            76..82 => world.advance(LAPSING.end).await,
            82..88 => world.advance((month(world.now, 1) - world.now - 50).max(60)).await,
            88..97 => {
                world.own_max = random.bool().then(|| random.u64(..80));
                let path = format!("/budgets/monthly/{}", world.customer.id);
                world.gate.as_admin("PATCH", &path).json(json!({ "max": world.own_max })).await.expect(200);
                world.advance(30).await;
            }
            _ => {
                world.file_max = random.u64(10..60);
                world.gate.redeploy(config(&world.provider, world.file_max)).await;
                world.holds.values_mut().for_each(|hold| hold.reply = None);
                world.advance(0).await;
            }
        }
        world.compare().await;
    }
}

#[tokio::test]
async fn the_ledger_agrees_with_a_plain_model() {
    for seed in 1..=3 {
        run(seed).await;
    }
}
