//! The `[pow]` and `[credits]` sections.

use serde::Deserialize;

use crate::Period;
use crate::input::check;
use crate::settings::Findings;

/// The proof of work that visitors pay in.
#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Pow {
    pub protocol: Protocol,
    /// v2 only: PBKDF2 iterations for each try. The default is 5000.
    cost: Option<u32>,
    /// The most tries that a solution takes. The default is 2000 for v2, and 500000 for v1.
    max_counter: Option<u32>,
    /// How long a challenge can be redeemed.
    pub lifetime: Period,
}

impl Default for Pow {
    fn default() -> Self {
        Self { protocol: Protocol::V2, cost: None, max_counter: None, lifetime: Period::from_seconds(120) }
    }
}

impl Pow {
    pub fn cost(&self) -> u32 {
        self.cost.unwrap_or(5000)
    }

    pub(crate) fn warning(&self) -> Option<String> {
        (self.protocol == Protocol::V1 && self.cost.is_some()).then(|| "pow.cost has no effect with protocol v1".into())
    }

    pub fn max_counter(&self) -> u32 {
        self.max_counter.unwrap_or(match self.protocol {
            Protocol::V1 => 500_000,
            Protocol::V2 => 2000,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Protocol {
    /// ALTCHA v1, for altcha-lib 1.4 clients.
    V1,
    /// ALTCHA v2, with PBKDF2/SHA-256.
    V2,
}

/// What a proof of work buys.
#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Credits {
    /// Credits of a new session.
    pub bootstrap: u32,
    /// Credits that each later proof adds.
    pub refresh: u32,
    /// The most that a session can hold.
    pub cap: u32,
    /// Credits lapse this long after the last proof.
    pub lifetime: Period,
    /// A session ends after this long without a proof or an admitted call.
    pub session_idle: Period,
}

impl Default for Credits {
    fn default() -> Self {
        Self { bootstrap: 100, refresh: 100, cap: 150, lifetime: Period::from_minutes(30), session_idle: Period::DAY }
    }
}

pub(crate) fn check(pow: &Pow, credits: &Credits, findings: &mut Findings) {
    // The gate derives one key for each challenge that it issues, so the cost is its own too.
    findings.check(&["pow", "cost"], check::within(1..=1_000_000)(&pow.cost()));
    findings.check(&["pow", "max_counter"], check::within(1..=1_000_000_000)(&pow.max_counter()));
    findings.require(pow.lifetime >= Period::from_seconds(1), &["pow", "lifetime"], "must be at least 1s");
    for (key, amount) in [("bootstrap", credits.bootstrap), ("refresh", credits.refresh)] {
        let reason = format!("must be from 1 to credits.cap, which is {}", credits.cap);
        findings.require((1..=credits.cap).contains(&amount), &["credits", key], reason);
    }
}
