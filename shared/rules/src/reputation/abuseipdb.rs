//! AbuseIPDB's form of a report, which fail2ban and others already speak.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::catalog::Catalog;
use super::network::Address;
use super::report::{Accusation, MOST_METADATA_BYTES};
use crate::input::json::without_bom;
use crate::input::{Fields, Input};
use crate::{Problem, input};

/// The total score that is full confidence: the threshold of the most lenient built-in policy.
const CERTAIN: f64 = 5.0;
const MOST_NUMBERS: usize = 30;

input! {
    pub struct AbuseIpDbReport {
        ip: Address,
        /// AbuseIPDB's category numbers, with commas between them.
        #[schema(example = "18,22")]
        categories: String,
        /// Kept in the report's metadata, and cut to fit.
        comment: Option<String>,
    }
}

/// A form or JSON in the body, and whatever the query adds to a form, as AbuseIPDB takes them.
pub fn fields(body: &[u8], query: &[(String, String)]) -> Result<Fields, Problem> {
    let body = without_bom(body).trim_ascii();
    if body.starts_with(b"{") {
        return Fields::from_json(body);
    }
    let form: Vec<_> = form_urlencoded::parse(body).into_owned().collect();
    Ok(Fields::from_pairs(form.iter().chain(query).map(|(name, value)| (name.as_str(), value.as_str()))))
}

pub fn read(mut fields: Fields, catalog: &Catalog) -> Result<Accusation<'_>, Problem> {
    let report = AbuseIpDbReport::read(&mut fields);
    let numbers = fields.read::<String>("categories").and_then(|text| numbers(&text));
    let slugs: BTreeSet<_> = numbers.iter().flatten().map(|&number| slug(number)).collect();
    let known = slugs.iter().filter_map(|slug| catalog.category_named(slug));
    let categories: Vec<_> = known.filter(|category| category.is_active).collect();
    if numbers.is_none() {
        fields.reject("categories", format!("must be 1 to {MOST_NUMBERS} numbers with commas between, such as 18,22"));
    } else if categories.is_empty() {
        fields.reject("categories", format!("map to no active category: {}", Vec::from_iter(slugs).join(", ")));
    }
    let (report, numbers) = fields.conclude(report.zip(numbers))?;
    let metadata = metadata(&numbers, &report.comment.unwrap_or_default());
    Ok(Accusation { address: report.ip.0, categories, metadata: Some(metadata) })
}

fn numbers(text: &str) -> Option<Vec<u32>> {
    let parts = text.split(',').map(str::trim).filter(|part| !part.is_empty());
    let numbers = parts.map(|part| part.parse().ok()).collect::<Option<Vec<_>>>()?;
    (1..=MOST_NUMBERS).contains(&numbers.len()).then_some(numbers)
}

fn slug(number: u32) -> &'static str {
    match number {
        5 | 18 | 22 => "brute_force",
        10..=12 => "spam",
        14 | 19 => "scanner",
        20 | 23 => "malware",
        _ => "web_attack",
    }
}

/// A long log excerpt is no reason to lose the report, so the comment is cut.
fn metadata(numbers: &[u32], comment: &str) -> Value {
    let mut metadata = json!({ "categories": numbers, "comment": "" });
    let mut room = MOST_METADATA_BYTES - metadata.to_string().len();
    let fits = |character: &char| {
        let encoded = json!(character).to_string().len() - r#""""#.len();
        room.checked_sub(encoded).map(|left| room = left).is_some()
    };
    metadata["comment"] = comment.chars().take_while(fits).collect::<String>().into();
    metadata
}

/// From 0 to 100.
pub fn confidence(total_score: f64) -> u8 {
    (100.0 * total_score / CERTAIN).round().clamp(0.0, 100.0) as u8
}
