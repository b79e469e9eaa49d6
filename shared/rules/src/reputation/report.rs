//! What reporters send, and what is kept of it.

use std::net::IpAddr;

use serde::Serialize;
use serde_json::{Map, Value};

use super::catalog::Catalog;
use super::category::Category;
use super::network::Address;
use crate::input::check::{self, Validity};
use crate::input::{Fields, Input};
use crate::time::Rfc3339;
use crate::{Problem, input};

pub const MOST_METADATA_BYTES: usize = 4096;

#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
pub struct Report {
    pub report_id: String,
    #[schema(value_type = String)]
    pub ip: IpAddr,
    /// The category's slug when the report came.
    pub category: String,
    pub reporter_id: u64,
    /// The reporter's weight when the report came.
    pub weight: f64,
    #[schema(value_type = Option<Object>, required)]
    pub metadata: Option<Value>,
    pub received_at: Rfc3339,
}

input! {
    pub struct NewReport {
        ip: Address,
        /// The slug of an active category.
        category: String,
        /// At most 4,096 bytes as compact JSON.
        #[schema(value_type = Option<Object>)]
        metadata: Option<Map<String, Value>> => check::optional(fits),
    }
}

fn fits(metadata: &Map<String, Value>) -> Validity {
    match serde_json::to_vec(metadata) {
        Ok(encoded) if encoded.len() <= MOST_METADATA_BYTES => Ok(()),
        _ => Err(format!("must be at most {MOST_METADATA_BYTES} bytes as compact JSON")),
    }
}

/// A valid request in either form. It becomes one report for each of its categories.
pub struct Accusation<'a> {
    pub address: IpAddr,
    pub categories: Vec<&'a Category>,
    pub metadata: Option<Value>,
}

impl<'a> Accusation<'a> {
    pub fn read(mut fields: Fields, catalog: &'a Catalog) -> Result<Self, Problem> {
        let report = NewReport::read(&mut fields);
        let category = fields.read::<String>("category").and_then(|slug| catalog.category_named(&slug));
        match category {
            None => fields.reject("category", "is not a known category"),
            Some(category) if !category.is_active => fields.reject("category", "is inactive"),
            Some(_) => {}
        }
        let (report, category) = fields.conclude(report.zip(category))?;
        Ok(Self { address: report.ip.0, categories: vec![category], metadata: report.metadata.map(Value::Object) })
    }
}
