//! What DynamoDB does and its local engines do not: writes take time and are billed, and a transaction holds its items,
//! so that every other write to them is refused meanwhile.

use std::collections::HashSet;
use std::sync::Mutex;
use std::time::Duration;

use serde_json::Value;

use super::StoreCall;

/// Long enough for parallel calls to overlap.
const USUAL_WRITE_TIME: Duration = Duration::from_millis(2);

#[derive(Clone, Copy, Debug, Default)]
pub struct Bill {
    pub write_units: usize,
    pub conflicts: usize,
    pub items_read: usize,
}

pub struct Items {
    held: Mutex<HashSet<String>>,
    /// A transaction takes twice this.
    pub write_time: Mutex<Duration>,
    pub bill: Mutex<Bill>,
}

impl Default for Items {
    fn default() -> Self {
        Self { held: Mutex::default(), write_time: Mutex::new(USUAL_WRITE_TIME), bill: Mutex::default() }
    }
}

/// A write that is under way. Dropping it frees what it holds.
pub struct Writing<'a> {
    items: &'a Items,
    held: Vec<String>,
    pub time: Duration,
}

impl Items {
    /// On a conflict: for each of the call's items, whether a transaction holds it.
    pub fn begin(&self, call: &StoreCall) -> Result<Writing<'_>, Vec<bool>> {
        let keys: Vec<_> = writes(call).map(key).collect();
        let (mut held, mut bill) = (self.held.lock().unwrap(), self.bill.lock().unwrap());
        let weight = if call.is_transaction() { 2 } else { 1 };
        // A write is billed whether or not it applies.
        bill.write_units += weight * keys.len();
        if keys.iter().any(|key| held.contains(key)) {
            bill.conflicts += 1;
            return Err(keys.iter().map(|key| held.contains(key)).collect());
        }
        let own = if call.is_transaction() { keys } else { Vec::new() };
        held.extend(own.iter().cloned());
        Ok(Writing { items: self, held: own, time: *self.write_time.lock().unwrap() * weight as u32 })
    }
}

impl Writing<'_> {
    /// Bills each further kilobyte of the item that a plain write left or was refused on.
    pub fn finish(self, reply: &Value) {
        let item = reply.get("Attributes").or(reply.get("Item")).unwrap_or(&Value::Null);
        self.items.bill.lock().unwrap().write_units += size(item).saturating_sub(1) / 1024;
    }
}

impl Drop for Writing<'_> {
    fn drop(&mut self) {
        self.items.held.lock().unwrap().retain(|key| !self.held.contains(key));
    }
}

pub fn writes(call: &StoreCall) -> Box<dyn Iterator<Item = &Value> + '_> {
    match call.body["TransactItems"].as_array() {
        Some(parts) => Box::new(parts.iter().flat_map(|part| part.as_object().unwrap().values())),
        None => Box::new([&call.body].into_iter()),
    }
}

fn key(write: &Value) -> String {
    let key = write.get("Key").unwrap_or(&write["Item"]);
    format!("{} {} {}", write["TableName"], key["pk"], key["sk"])
}

/// By AWS's rules: names and text by their length, and a number by half of its digits.
fn size(attributes: &Value) -> usize {
    let value = |typed: &Value| match (typed["S"].as_str(), typed["N"].as_str(), typed.get("M")) {
        (Some(text), ..) => text.len(),
        (_, Some(digits), _) => digits.len().div_ceil(2) + 1,
        (.., Some(map)) => 3 + size(map),
        _ => typed.to_string().len(),
    };
    attributes.as_object().into_iter().flatten().map(|(name, typed)| name.len() + value(typed)).sum()
}
