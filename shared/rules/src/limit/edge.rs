//! The firewall's limits on an address, which the functions hold where the firewall does not.

use super::config::{Kind, Limit, Scope};
use crate::Period;
use crate::settings::{Environment, Findings, OneOrMany};

const VARIABLE: &str = "TOLLGATE_ADDRESS_LIMITS";

#[derive(Clone, Copy)]
pub struct EdgeLimit {
    pub name: &'static str,
    /// The rule of infra/stacks/edge.yaml that it stands in for.
    pub rule: &'static str,
    pub count: u32,
    pub seconds: i64,
}

pub const SESSIONS: EdgeLimit = EdgeLimit { name: "edge_session", rule: "session-minting", count: 10, seconds: 300 };
pub const GRANTS: EdgeLimit = EdgeLimit { name: "edge_mint", rule: "grant-minting", count: 10, seconds: 300 };
pub const MODEL_CALLS: EdgeLimit = EdgeLimit { name: "edge_model", rule: "model-calls", count: 30, seconds: 600 };

impl EdgeLimit {
    pub fn limit(self) -> Limit {
        let (per, by) = (Period::from_seconds(self.seconds), OneOrMany(vec![Scope::Address]));
        Limit { kind: Kind::Sliding, count: self.count, per, burst: None, by, shards: None }
    }
}

/// Whether the stack leaves them to the functions.
pub(crate) fn are_held(environment: Environment, findings: &mut Findings) -> bool {
    let are_held = environment(VARIABLE).map_or(Ok(false), |text| text.trim().parse());
    findings.require(are_held.is_ok(), &[VARIABLE], "must be true or false");
    are_held.unwrap_or_default()
}
