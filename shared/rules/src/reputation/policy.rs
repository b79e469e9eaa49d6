//! What it takes to get on a list.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::input;
use crate::input::check::{self, Validity};

/// By category slug.
pub type Thresholds = BTreeMap<String, f64>;

/// The built-in policies in the order of their ids, each with its threshold for every category.
pub(super) const BUILT_IN: [(&str, f64); 3] = [("lenient", 5.0), ("standard", 2.5), ("aggressive", 0.5)];

#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Policy {
    pub id: u64,
    pub name: String,
    /// By category slug. Any category at its threshold lists an address.
    pub thresholds: BTreeMap<String, f64>,
    pub include_manual_blocks: bool,
}

input! {
    pub struct NewPolicy {
        name: String => name,
        /// By category slug. A category that is left out lists nobody.
        thresholds: Option<BTreeMap<String, f64>>,
        /// The default is true.
        include_manual_blocks: Option<bool>,
    }
}

input! {
    pub struct PolicyChange {
        name: Option<String> => check::optional(name),
        /// Replaces all of the policy's thresholds.
        thresholds: Option<BTreeMap<String, f64>>,
        include_manual_blocks: Option<bool>,
    }
}

pub(super) fn name(text: &String) -> Validity {
    check::text(1..=100)(text)
}

impl Policy {
    pub(super) fn new(id: u64, new: NewPolicy) -> Self {
        let include_manual_blocks = new.include_manual_blocks.unwrap_or(true);
        Self { id, name: new.name, thresholds: new.thresholds.unwrap_or_default(), include_manual_blocks }
    }

    pub(super) fn changed(self, change: PolicyChange) -> Self {
        Self {
            id: self.id,
            name: change.name.unwrap_or(self.name),
            thresholds: change.thresholds.unwrap_or(self.thresholds),
            include_manual_blocks: change.include_manual_blocks.unwrap_or(self.include_manual_blocks),
        }
    }
}
