//! The numbers that parallel results share: a task's version, and the queues' totals.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tollgate_rules::{Problem, Timestamp};

use crate::store::{Intent, Item, ItemKey, SharedWrite, Store, Write};

pub(super) const VERSION: &str = "version";

/// By attribute.
type Steps = BTreeMap<String, i64>;

pub(super) struct Count {
    pub key: ItemKey,
    pub steps: Steps,
    /// The version that a task must have, with nothing else pending.
    pub from_version: Option<u64>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Terms {
    steps: Steps,
    /// It depends on the version, so the item has `sole` meanwhile and takes no other intent.
    sole: bool,
}

/// The task has this version now.
pub(super) struct MovedOn(pub u64);

impl SharedWrite for Count {
    type Terms = Terms;
    type Refusal = MovedOn;

    fn key(&self, _: Timestamp) -> ItemKey {
        self.key.clone()
    }

    fn terms(&self) -> Terms {
        Terms { steps: self.steps.clone(), sole: self.from_version.is_some() }
    }

    fn offer(&self, key: ItemKey, _: Timestamp) -> Write {
        let Some(version) = self.from_version else {
            return Write::update(key, "").when("attribute_not_exists(#sole)");
        };
        let write = Write::update(key, "SET #sole = :true").value(":true", true);
        let condition = if version == 0 { "attribute_not_exists(#version)" } else { "#version = :version" };
        write.without_intents().when(condition).value(":version", version)
    }

    fn refusal(&self, current: Option<&Item>, _: Timestamp) -> Result<Option<MovedOn>, Problem> {
        let (version, open) = match current {
            Some(task) => (task.field(VERSION)?.unwrap_or(0), Intent::<Terms>::all_on(task)?.len() as u64),
            None => (0, 0),
        };
        let is_out_of_reach = |wanted: u64| !(version..=version + open).contains(&wanted);
        Ok(self.from_version.is_some_and(is_out_of_reach).then_some(MovedOn(version)))
    }

    fn conclusion(key: ItemKey, Terms { steps, sole }: &Terms, kept: bool, _: &Item) -> Result<Write, Problem> {
        let take = |write: Write, (name, step): (&String, &i64)| {
            write.also("ADD", &format!("#{name} :{name}")).value(&format!(":{name}"), step)
        };
        Ok(steps.iter().filter(|_| kept).fold(Write::update(key, if *sole { "REMOVE #sole" } else { "" }), take))
    }
}

/// Over these items, with the steps that count but are not concluded yet.
pub(super) async fn sum(store: &Store, items: &[Item], name: &str) -> Result<u64, Problem> {
    let kept = store.committed_intents::<Terms>(items).await?;
    let pending: i64 = kept.iter().flatten().filter_map(|intent| intent.terms.steps.get(name)).sum();
    let concluded = items.iter().map(|item| Ok(item.field::<i64>(name)?.unwrap_or(0))).sum::<Result<i64, Problem>>()?;
    Ok(u64::try_from(concluded + pending).unwrap_or(0))
}
