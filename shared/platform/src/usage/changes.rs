//! The writes that add to usage, or take a refund from it.

use std::collections::HashMap;

use serde_json::json;
use sha2::{Digest, Sha256};
use tollgate_rules::usage::{KEPT_DAYS, Subject, Sums};
use tollgate_rules::{Period, Timestamp};

use super::rows::{self, MONTH_PREFIX, SHARDS};
use crate::store::{ItemKey, Table, Write};

const KEPT: Period = Period::from_days(KEPT_DAYS + 1);

/// Each row comes once, as a transaction requires.
#[derive(Default)]
pub struct Changes(HashMap<ItemKey, (Write, Sums)>);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Add,
    Take,
}

impl Changes {
    pub fn include(&mut self, at: Timestamp, subject: &Subject, sums: &Sums) {
        let Subject { tenant_id, caller, end_user, model } = subject;
        // Names can be longer than a key may be.
        let id = |parts: serde_json::Value| {
            format!("{}#{}", at.utc_day(), hex::encode(&Sha256::digest(parts.to_string())[..16]))
        };
        let (shard, day) = (Sha256::digest(caller)[0] % SHARDS, at.window_start(Period::DAY));
        let mut row = |partition, sort, from: Timestamp, texts: &[(&str, Option<&str>)]| {
            let key = Table::Calls.key(partition, sort);
            let write = Write::update(key.clone(), "").tidy_after(from + KEPT).quiet();
            let write = texts.iter().fold(write, |write, (name, text)| write.set_text(name, *text));
            self.0.entry(key).or_insert((write, Sums::default())).1.add(sums);
        };
        let tenant_key = tenant_id.as_deref().map(rows::of_tenant);
        let details = [
            ("caller", Some(&**caller)),
            ("model", Some(model)),
            ("tenant_id", tenant_id.as_deref()),
            ("end_user", end_user.as_deref()),
            ("tenant_key", tenant_key.as_deref()),
            ("time_key", Some(&rows::of_everyone(shard))),
        ];
        row(rows::of_caller(caller), id(json!([tenant_id, caller, model, end_user])), day, &details);
        row(rows::of_models(shard), id(json!(model)), day, &[("model", Some(model))]);
        let ranked = [("caller", Some(&**caller)), ("rank_key", Some(&rows::ranking(at, shard)))];
        row(rows::of_caller(caller), format!("{MONTH_PREFIX}{}", rows::month_of(at)), at.month_start(1), &ranked);
    }

    pub fn writes(self, direction: Direction) -> impl Iterator<Item = Write> {
        self.0.into_values().map(move |(write, sums)| {
            // A ranking needs its cost, even if that is 0. And a row with no charge would be read as having its cost.
            let changed = Sums::NAMES
                .into_iter()
                .zip(sums.values())
                .filter(|(name, value)| value != "0" || ["cost", "charge"].contains(name));
            changed.fold(write, |write, (name, value)| {
                let sign = if direction == Direction::Take && value != "0" { "-" } else { "" };
                write
                    .also("ADD", &format!("#{name} :{name}"))
                    .number(&format!(":{name}"), format_args!("{sign}{value}"))
            })
        })
    }
}
