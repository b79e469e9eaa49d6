//! The one way to change a record: read it, and write it back on the condition that nobody has written it meanwhile.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tollgate_rules::Problem;

use super::{Contention, Item, ItemKey, Refused, Store, Transaction, Write};

#[derive(Clone, Default)]
pub struct Revised<T> {
    pub record: T,
    pub revision: Revision,
}

/// Which write of an item was read.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Revision {
    #[default]
    Absent,
    /// An item that has never been revised has no number, and counts as 0.
    Number(u64),
}

/// For records that are stored under one attribute, and not spread over the item.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Nested<T> {
    pub record: T,
}

pub enum Edit<T> {
    Keep(T),
    /// The new record, and what lands together with it.
    Replace(T, Transaction<Problem>),
}

impl Revision {
    pub fn next(self) -> Self {
        Self::Number(self.number() + 1)
    }

    fn number(self) -> u64 {
        if let Self::Number(number) = self { number } else { 0 }
    }

    pub fn replace(self, key: ItemKey, record: &impl Serialize) -> Write {
        self.still_holds(Write::put(key, record).with_revision(self.next().number()))
    }

    pub fn delete(self, key: ItemKey) -> Write {
        self.still_holds(Write::delete(key))
    }

    fn still_holds(self, write: Write) -> Write {
        match self {
            Self::Absent => write.when("attribute_not_exists(pk)"),
            Self::Number(0) => write.when("attribute_exists(pk) AND attribute_not_exists(#revision)"),
            Self::Number(number) => write.when("#revision = :revision").value(":revision", number),
        }
    }
}

impl Item {
    pub fn revised<T: DeserializeOwned>(self) -> Result<Revised<T>, Problem> {
        Ok(Revised { revision: Revision::Number(self.field("revision")?.unwrap_or(0)), record: self.parse()? })
    }
}

impl Store {
    pub async fn revised<T: DeserializeOwned>(&self, key: &ItemKey) -> Result<Option<Revised<T>>, Problem> {
        self.get(key).await?.map(Item::revised).transpose()
    }

    /// Applies `edit` to the record as it stands, and again whenever a rival was quicker, so both changes take effect.
    pub async fn revise<T: Serialize + DeserializeOwned>(
        &self,
        key: &ItemKey,
        mut edit: impl FnMut(Option<T>) -> Result<Edit<T>, Problem>,
    ) -> Result<T, Problem> {
        let (mut stored, mut contention) = (self.revised(key).await?, Contention::default());
        loop {
            contention.next_attempt().await?;
            let revision = stored.as_ref().map_or(Revision::Absent, |stored| stored.revision);
            let (record, alongside) = match edit(stored.map(|stored| stored.record))? {
                Edit::Keep(record) => return Ok(record),
                Edit::Replace(record, alongside) => (record, alongside),
            };
            match self.transact(revision.replace(key.clone(), &record).or(None).and(alongside.map(Some))).await? {
                Ok(()) => return Ok(record),
                Err(Refused { reason: Some(problem), .. }) => return Err(problem),
                Err(Refused { reason: None, current }) => stored = current.map(Item::revised).transpose()?,
            }
        }
    }
}
