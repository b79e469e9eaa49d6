//! All categories and policies, as one value, so that the rules between them hold in one write.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::category::Category;
use super::policy::{self, Policy, PolicyChange, Thresholds};
use crate::Problem;
use crate::input::Fields;

/// With these, the catalog fits one item of the store whatever its names are.
const MOST_CATEGORIES: usize = 50;
const MOST_POLICIES: usize = 64;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Catalog {
    categories: BTreeMap<u32, Category>,
    policies: BTreeMap<u64, Policy>,
    last_category_id: u32,
    last_policy_id: u64,
    /// The threshold that a built-in policy gives a new category, until someone sets that policy's thresholds.
    blanket_thresholds: BTreeMap<u64, f64>,
}

impl Default for Catalog {
    fn default() -> Self {
        let (mut policies, mut blanket_thresholds) = (BTreeMap::new(), BTreeMap::new());
        for ((name, threshold), id) in policy::BUILT_IN.into_iter().zip(1..) {
            policies
                .insert(id, Policy { id, name: name.into(), thresholds: BTreeMap::new(), include_manual_blocks: true });
            blanket_thresholds.insert(id, threshold);
        }
        let last_policy_id = policies.len() as u64;
        let mut catalog =
            Self { categories: BTreeMap::new(), policies, last_category_id: 0, last_policy_id, blanket_thresholds };
        Category::built_in().into_iter().for_each(|category| catalog.adopt(category));
        catalog
    }
}

impl Catalog {
    pub fn categories(&self) -> impl Iterator<Item = &Category> {
        self.categories.values()
    }

    pub fn category(&self, id: u64) -> Result<&Category, Problem> {
        let category = u32::try_from(id).ok().and_then(|id| self.categories.get(&id));
        category.ok_or_else(|| Problem::not_found("No category has this id."))
    }

    pub fn category_named(&self, slug: &str) -> Option<&Category> {
        self.categories().find(|category| category.slug == slug)
    }

    pub fn create_category(&mut self, fields: Fields) -> Result<Category, Problem> {
        let category = Category::new(self.last_category_id + 1, fields.finish()?);
        self.ensure_slug_free(&category)?;
        if self.categories.len() >= MOST_CATEGORIES {
            return Err(Problem::conflict(format!("There can be at most {MOST_CATEGORIES} categories.")));
        }
        self.adopt(category.clone());
        Ok(category)
    }

    pub fn change_category(&mut self, id: u64, fields: Fields) -> Result<Category, Problem> {
        let before = self.category(id)?.clone();
        let category = before.clone().changed(fields.finish()?);
        self.ensure_slug_free(&category)?;
        for Policy { thresholds, .. } in self.policies.values_mut() {
            if let Some(threshold) = thresholds.remove(&before.slug) {
                thresholds.insert(category.slug.clone(), threshold);
            }
        }
        self.categories.insert(category.id, category.clone());
        Ok(category)
    }

    /// Its id is never used again, so its reports stop counting for good.
    pub fn delete_category(&mut self, id: u64) -> Result<Category, Problem> {
        let category = self.category(id)?.clone();
        self.categories.remove(&category.id);
        for policy in self.policies.values_mut() {
            policy.thresholds.remove(&category.slug);
        }
        Ok(category)
    }

    fn adopt(&mut self, category: Category) {
        for policy in self.policies.values_mut() {
            let blanket = self.blanket_thresholds.get(&policy.id);
            policy.thresholds.extend(blanket.map(|threshold| (category.slug.clone(), *threshold)));
        }
        self.last_category_id = category.id;
        self.categories.insert(category.id, category);
    }

    fn ensure_slug_free(&self, category: &Category) -> Result<(), Problem> {
        match self.category_named(&category.slug) {
            Some(other) if other.id != category.id => Err(Problem::conflict("Another category has this slug.")),
            _ => Ok(()),
        }
    }

    pub fn policies(&self) -> impl Iterator<Item = &Policy> {
        self.policies.values()
    }

    pub fn policy(&self, id: u64) -> Result<&Policy, Problem> {
        self.policies.get(&id).ok_or_else(|| Problem::not_found("No policy has this id."))
    }

    pub fn policy_named(&self, name: &str) -> Option<&Policy> {
        self.policies().find(|policy| policy.name == name)
    }

    pub fn create_policy(&mut self, mut fields: Fields) -> Result<Policy, Problem> {
        self.check_thresholds(&mut fields);
        let policy = Policy::new(self.last_policy_id + 1, fields.finish()?);
        if self.policies.len() >= MOST_POLICIES {
            return Err(Problem::conflict(format!("There can be at most {MOST_POLICIES} policies.")));
        }
        self.last_policy_id = policy.id;
        self.keep(policy)
    }

    /// `enforced` is the name of the gate's own policy.
    pub fn change_policy(&mut self, id: u64, mut fields: Fields, enforced: &str) -> Result<Policy, Problem> {
        let before = self.policy(id)?.clone();
        self.check_thresholds(&mut fields);
        let change: PolicyChange = fields.finish()?;
        if change.name.as_ref().is_some_and(|name| *name != before.name) {
            ensure_not_enforced(&before, enforced)?;
        }
        if change.thresholds.as_ref().is_some_and(|thresholds| *thresholds != before.thresholds) {
            self.blanket_thresholds.remove(&id);
        }
        self.keep(before.changed(change))
    }

    pub fn delete_policy(&mut self, id: u64, enforced: &str) -> Result<Policy, Problem> {
        let policy = self.policy(id)?.clone();
        ensure_not_enforced(&policy, enforced)?;
        self.policies.remove(&id);
        self.blanket_thresholds.remove(&id);
        Ok(policy)
    }

    fn keep(&mut self, policy: Policy) -> Result<Policy, Problem> {
        if self.policy_named(&policy.name).is_some_and(|other| other.id != policy.id) {
            return Err(Problem::conflict("Another policy has this name."));
        }
        self.policies.insert(policy.id, policy.clone());
        Ok(policy)
    }

    fn check_thresholds(&self, fields: &mut Fields) {
        for (slug, threshold) in fields.read::<Option<Thresholds>>("thresholds").flatten().unwrap_or_default() {
            let shown = &slug[..slug.floor_char_boundary(64)];
            if self.category_named(&slug).is_none() {
                fields.reject("thresholds", format!("names {shown:?}, which is not a category"));
            } else if threshold < 0.0 {
                fields.reject("thresholds", format!("must not be negative, as it is for {shown}"));
            }
        }
    }
}

fn ensure_not_enforced(policy: &Policy, enforced: &str) -> Result<(), Problem> {
    match policy.name == enforced {
        true => Err(Problem::conflict("The gate enforces this policy by its name, in gate.blocklist_policy.")),
        false => Ok(()),
    }
}
