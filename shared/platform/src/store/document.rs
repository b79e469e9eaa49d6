//! Items that keep a value as JSON text. As attributes, a caller's numbers could be out of DynamoDB's range, and a
//! payload could grow past the size of an item.

use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer, Serialize, Serializer, ser};
use tollgate_rules::Problem;

use super::{Item, ItemKey, Store, Write};

#[derive(Clone, Default)]
pub struct Document<T>(pub T);

#[derive(Serialize, Deserialize)]
struct Stored {
    document: String,
}

impl<T: Serialize> Serialize for Document<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Stored { document: serde_json::to_string(&self.0).map_err(ser::Error::custom)? }.serialize(serializer)
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for Document<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        serde_json::from_str(&Stored::deserialize(deserializer)?.document).map(Self).map_err(de::Error::custom)
    }
}

impl Write {
    pub fn document(key: ItemKey, value: &impl Serialize) -> Self {
        Self::put(key, &Document(value))
    }
}

impl Item {
    pub fn document<T: DeserializeOwned>(self) -> Result<T, Problem> {
        self.parse().map(|Document(value)| value)
    }
}

impl Store {
    pub async fn document<T: DeserializeOwned>(&self, key: &ItemKey) -> Result<Option<T>, Problem> {
        self.get(key).await?.map(Item::document).transpose()
    }
}
