//! The `[plans]` section: what a key or a tenant is sold.

pub(crate) mod check;

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Deserialize;

use crate::Problem;
use crate::money::amount::Amount;
use crate::money::markup::Markup;

pub type Plans = BTreeMap<String, Arc<Plan>>;

/// The terms that a key or a tenant gets by naming it.
#[derive(Debug, Default, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Plan {
    /// They add to the member's own.
    pub roles: Vec<String>,
    /// A `max` for each of these names under [budgets].
    pub budgets: BTreeMap<String, Amount>,
    /// Names under [limits], which each call of a model or route takes too.
    pub limits: Vec<String>,
    /// What the member pays on top of the cost: 0.25 adds a quarter.
    pub markup: Markup,
}

/// The plans that apply to one member.
#[derive(Clone, Debug, Default)]
pub struct Subscription {
    /// Of the plan in force.
    pub name: Option<String>,
    /// The key's, or else the tenant's.
    in_force: Option<Arc<Plan>>,
    of_tenant: Option<Arc<Plan>>,
}

impl Subscription {
    /// A plan that has left the file admits nobody, or its members would go on with no markup and the file's budgets.
    pub fn of(plans: &Plans, of_key: Option<&str>, of_tenant: Option<&str>) -> Result<Self, Problem> {
        let find = |name: &str| {
            let gone = || Problem::forbidden("Your plan is no longer offered. Ask the gate's owner for another.");
            plans.get(name).cloned().ok_or_else(|| gone().because(format!("the plan {name:?} is not under [plans]")))
        };
        let name = of_key.or(of_tenant);
        let (in_force, of_tenant) = (name.map(find).transpose()?, of_tenant.map(find).transpose()?);
        Ok(Self { name: name.map(str::to_owned), in_force, of_tenant })
    }

    pub fn roles(&self) -> &[String] {
        self.in_force.as_ref().map_or(&[], |plan| &plan.roles)
    }

    pub fn limits(&self) -> &[String] {
        self.in_force.as_ref().map_or(&[], |plan| &plan.limits)
    }

    pub fn markup(&self) -> Markup {
        self.in_force.as_ref().map(|plan| plan.markup).unwrap_or_default()
    }

    /// All keys of a tenant share its budget, so no key's plan has a say in that.
    pub fn max(&self, budget: &str, is_by_tenant: bool) -> Option<Amount> {
        if is_by_tenant { &self.of_tenant } else { &self.in_force }.as_ref()?.budgets.get(budget).copied()
    }
}
