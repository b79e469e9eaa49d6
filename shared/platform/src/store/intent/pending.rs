//! A write intent: a change that waits on its item for a commit record. Its stored name is `pledge_<id>`.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tollgate_rules::{Problem, Timestamp};

use crate::store::{Item, Write};

const PREFIX: &str = "pledge_";
/// Further intents wait for a place, so that an item stays near one write unit however many calls are in flight.
const MOST_INTENTS: usize = 16;

#[derive(Serialize, Deserialize)]
pub struct Intent<Terms> {
    /// Of its commit record. It is in the attribute's name.
    #[serde(skip)]
    pub(super) id: String,
    /// Differs with each sending, so that a copy which reaches the store late is not the one that the commit record keeps.
    pub(super) serial: u32,
    pub(super) at: Timestamp,
    pub terms: Terms,
}

impl<Terms: Serialize + DeserializeOwned> Intent<Terms> {
    pub(super) fn new(id: &str, at: Timestamp, terms: Terms) -> Self {
        Self { id: id.to_owned(), serial: fastrand::u32(..), at, terms }
    }

    pub fn all_on(item: &Item) -> Result<Vec<Self>, Problem> {
        let read = |name: &str| {
            let id = name.strip_prefix(PREFIX)?.to_owned();
            Some(item.field::<Self>(name).transpose()?.map(|intent| Self { id, ..intent }))
        };
        item.names().filter_map(read).collect()
    }

    pub(super) fn is_on(&self, item: &Item) -> Result<bool, Problem> {
        Ok(item.field::<Self>(&self.name())?.is_some_and(|found| found.serial == self.serial))
    }

    pub(super) fn leave(&self, offer: Write) -> Write {
        (offer.also("SET", "#intent = :intent").also("ADD", "#pledges :one_more"))
            .when("attribute_not_exists(#intent)")
            .when("attribute_not_exists(#pledges) OR #pledges < :most_intents")
            .name("#intent", self.name())
            .value(":intent", self)
            .value(":one_more", 1)
            .value(":most_intents", MOST_INTENTS)
    }

    pub(super) fn remove(&self, conclusion: Write) -> Write {
        (conclusion.also("REMOVE", "#intent").also("ADD", "#pledges :one_less"))
            .when("#intent.#serial = :serial")
            .name("#intent", self.name())
            .value(":serial", self.serial)
            .value(":one_less", -1)
            .repeatable()
    }

    fn name(&self) -> String {
        format!("{PREFIX}{}", self.id)
    }
}

impl Write {
    /// For an offer that depends on the item's exact value.
    pub fn without_intents(self) -> Self {
        self.when("attribute_not_exists(#pledges) OR #pledges = :no_intents").value(":no_intents", 0)
    }
}
