//! Admin writes that can be repeated safely. The key is stored with the change, and never expires: a pipeline or a payment's
//! webhook may repeat itself weeks later.

use serde::{Deserialize, Serialize};
use serde_json::json;
use tollgate_rules::Problem;
use tollgate_rules::input::{Fields, check};
use tollgate_rules::key::sha256_hex;

use crate::Request;
use crate::store::{Item, ItemKey, Store, Table, Transaction, Write, partition};

const HEADER: &str = "Idempotency-Key";
pub const LONGEST_KEY: usize = 255;

/// The default has no key, and so allows any repeat.
#[derive(Default)]
pub struct Once(Option<(ItemKey, String)>);

#[derive(Serialize, Deserialize)]
struct Stored {
    fingerprint: String,
    result: String,
}

pub enum Done<T> {
    Now(T),
    /// With what [`Once::write`] was given then.
    Earlier(String),
}

impl Once {
    /// A key means something only within its `scope`. A repeat must have the same `fingerprint`.
    pub fn new(scope: &[&str], key: Option<&str>, fingerprint: String) -> Self {
        let item = |key| {
            Table::Data.single(partition("idempotency", &[&sha256_hex(json!([scope, key]).to_string().as_bytes())]))
        };
        Self(key.map(|key| (item(key), fingerprint)))
    }

    /// For a request that creates a record of this kind.
    pub fn of_request(kind: &str, request: &Request, fields: &Fields) -> Result<Self, Problem> {
        let key = request.headers.contains_key(HEADER).then(|| request.header(HEADER).unwrap_or_default().to_owned());
        check::optional(check::text(1..=LONGEST_KEY))(&key).map_err(|reason| Problem::invalid(HEADER, reason))?;
        Ok(Self::new(&[kind], key.as_deref(), fields.fingerprint(&["password"])))
    }

    /// It goes into the transaction of the change.
    pub fn write(&self, result: impl ToString) -> Transaction<Problem> {
        let Some((key, fingerprint)) = self.0.clone() else { return Transaction::default() };
        Write::create(key, &Stored { fingerprint, result: result.to_string() })
            .or(Problem::conflict("The idempotency key is in use."))
    }

    /// Makes the change, unless it has been made before, or is made by a rival meanwhile.
    pub async fn run<T>(
        &self,
        store: &Store,
        change: impl Future<Output = Result<T, Problem>>,
    ) -> Result<Done<T>, Problem> {
        if let Some(result) = self.earlier(store).await? {
            return Ok(Done::Earlier(result));
        }
        match change.await {
            Ok(made) => Ok(Done::Now(made)),
            Err(problem) => self.earlier(store).await?.map(Done::Earlier).ok_or(problem),
        }
    }

    async fn earlier(&self, store: &Store) -> Result<Option<String>, Problem> {
        let Some((key, fingerprint)) = &self.0 else { return Ok(None) };
        match store.get(key).await?.map(Item::parse::<Stored>).transpose()? {
            Some(stored) if stored.fingerprint != *fingerprint => Err(Problem::conflict(
                "This idempotency key was used before, with another amount or other fields. Nothing was changed.",
            )),
            stored => Ok(stored.map(|stored| stored.result)),
        }
    }
}
