//! What has been withdrawn from credentials that are still in date.
//!
//! Instances hold the whole list, so a valid JWT needs no read. It stays short, because an entry for a user or a
//! sign-in is needed only until the access tokens from before it have expired.

use std::collections::{HashMap, HashSet};

use serde::{Deserialize, Serialize};

use super::claims::SignIn;

#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "of", rename_all = "snake_case")]
pub enum Revocation {
    Tenant {
        tenant_id: String,
    },
    User {
        user_id: String,
        below_version: u64,
    },
    Family {
        family: String,
    },
    /// A tenant has been given a plan. Tenants are then read for theirs, even if the file has lost all of its plans.
    TenantPlans,
}

#[derive(Default)]
pub struct Revocations {
    tenants: HashSet<String>,
    lowest_versions: HashMap<String, u64>,
    families: HashSet<String>,
    pub tenants_have_plans: bool,
}

impl FromIterator<Revocation> for Revocations {
    fn from_iter<I: IntoIterator<Item = Revocation>>(entries: I) -> Self {
        let mut all = Self::default();
        for entry in entries {
            match entry {
                Revocation::Tenant { tenant_id } => drop(all.tenants.insert(tenant_id)),
                Revocation::Family { family } => drop(all.families.insert(family)),
                Revocation::TenantPlans => all.tenants_have_plans = true,
                Revocation::User { user_id, below_version } => {
                    let lowest = all.lowest_versions.entry(user_id).or_default();
                    *lowest = below_version.max(*lowest);
                }
            }
        }
        all
    }
}

impl Revocations {
    pub fn isolates(&self, tenant_id: &str) -> bool {
        self.tenants.contains(tenant_id)
    }

    pub fn ends(&self, sign_in: &SignIn) -> bool {
        self.families.contains(&sign_in.family)
            || self.lowest_versions.get(&sign_in.user_id).is_some_and(|lowest| sign_in.version < *lowest)
    }
}
