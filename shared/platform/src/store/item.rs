use aws_sdk_dynamodb::types::AttributeValue;
use rust_decimal::Decimal;
use serde::de::DeserializeOwned;
use tollgate_rules::{Problem, Timestamp};

use super::Attributes;

/// The attribute `v` of every item.
pub(super) const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Table {
    /// What expires by itself: sessions, spent proofs, counters.
    State,
    /// What must not be lost: tokens, members, reports, moderation.
    Data,
    /// The audit trail, which only grows.
    Audit,
    /// Receipts and usage.
    Calls,
}

impl Table {
    pub(super) fn suffix(self) -> &'static str {
        match self {
            Self::State => "state",
            Self::Data => "data",
            Self::Audit => "audit",
            Self::Calls => "calls",
        }
    }

    /// A partition starts with its kind and, if more follows, `#`. Each function's role is limited by that prefix.
    pub fn key(self, partition: impl Into<String>, sort: impl Into<String>) -> ItemKey {
        ItemKey { table: self, partition: partition.into(), sort: sort.into() }
    }

    /// The key of an item that is alone in its partition.
    pub fn single(self, partition: impl Into<String>) -> ItemKey {
        self.key(partition, "-")
    }

    /// The key of a record with an integer id. All of one kind share a partition, in the order of their ids.
    pub fn numbered(self, kind: &str, id: u64) -> ItemKey {
        self.key(kind, format!("{id:020}"))
    }
}

/// Parts are escaped, so that no id, nor a tenant that another issuer names, can spell the key of another.
pub fn partition(kind: &str, parts: &[&str]) -> String {
    parts.iter().fold(kind.to_owned(), |key, part| key + "#" + &part.replace('%', "%25").replace('#', "%23"))
}

/// A time that sorts as text.
pub fn moment(time: Timestamp) -> String {
    format!("{:013}", time.millis())
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ItemKey {
    pub table: Table,
    pub partition: String,
    pub sort: String,
}

impl ItemKey {
    pub(super) fn attributes(&self) -> Attributes {
        let part = |name: &str, value: &str| (name.to_owned(), AttributeValue::S(value.to_owned()));
        Attributes::from([part("pk", &self.partition), part("sk", &self.sort)])
    }
}

#[derive(Clone, Debug)]
pub struct Item(Attributes);

impl Item {
    /// Refuses an item of a later format, which this release would misread.
    pub(super) fn open(attributes: Attributes) -> Result<Self, Problem> {
        let item = Self(attributes);
        match item.field::<u32>("v")? {
            Some(version) if version > FORMAT_VERSION => {
                Err(Problem::internal(format!("an item has format {version}, from a later release")))
            }
            _ => Ok(item),
        }
    }

    pub(super) fn open_optional(attributes: Option<Attributes>) -> Result<Option<Self>, Problem> {
        attributes.filter(|attributes| !attributes.is_empty()).map(Self::open).transpose()
    }

    pub fn parse<T: DeserializeOwned>(self) -> Result<T, Problem> {
        serde_dynamo::from_item(self.0).map_err(|_| unreadable(std::any::type_name::<T>()))
    }

    pub fn field<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, Problem> {
        let value = self.0.get(name).cloned().map(serde_dynamo::from_attribute_value);
        Ok(value.transpose().map_err(|_| unreadable(name))?.flatten())
    }

    /// A number, exactly. Through serde it would pass through a float.
    pub fn decimal(&self, name: &str) -> Result<Option<Decimal>, Problem> {
        let exact = |text: &String| text.parse().or_else(|_| Decimal::from_scientific(text)).ok();
        self.0.get(name).map(|value| value.as_n().ok().and_then(exact).ok_or_else(|| unreadable(name))).transpose()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// For an item that an index has given.
    pub fn key_in(&self, table: Table) -> ItemKey {
        table.key(self.partition(), self.sort())
    }

    pub fn partition(&self) -> &str {
        self.text("pk")
    }

    pub fn sort(&self) -> &str {
        self.text("sk")
    }

    fn text(&self, name: &str) -> &str {
        self.0.get(name).and_then(|value| value.as_s().ok()).map_or("", String::as_str)
    }
}

/// serde's own message may quote the value, which could be a hash or a user's text.
fn unreadable(what: &str) -> Problem {
    Problem::internal(format!("a stored item does not hold a valid {what}"))
}
