//! Compares the archive with the table, a day at a time, so that memory does not grow with the years.

use std::collections::BTreeMap;
use std::ops::Range;

use futures_util::future::try_join_all;
use tollgate_rules::operations::archive::{self, Archived, Finding, Kind};
use tollgate_rules::{Period, Problem, Timestamp};

use super::bucket::{Bucket, CALLS_AT_ONCE, Version};
use crate::audit::{SHARDS, partition};
use crate::store::{Item, Query, Store, Table};

/// Keeps an object that fills a gap near the size of one that the stream makes.
const RECORDS_PER_OBJECT: usize = 1000;

pub struct Verification<'a> {
    bucket: &'a Bucket,
    store: &'a Store,
    listed: Timestamp,
    remaining: Range<Timestamp>,
    objects: BTreeMap<Timestamp, Vec<Version>>,
}

pub struct Day {
    pub start: Timestamp,
    pub findings: Vec<Finding>,
    /// The table's records, by id.
    pub records: BTreeMap<String, String>,
}

impl<'a> Verification<'a> {
    /// `days` starts and ends at midnight.
    pub async fn start(
        bucket: &'a Bucket,
        store: &'a Store,
        days: Range<Timestamp>,
        now: Timestamp,
    ) -> Result<Self, Problem> {
        let mut objects = BTreeMap::<_, Vec<_>>::new();
        let (first, last) = (days.start.utc_day(), (days.end - Period::DAY).utc_day());
        let shared: String = first.chars().zip(last.chars()).map_while(|(a, b)| (a == b).then_some(a)).collect();
        for version in bucket.versions(&shared).await? {
            if let Some(day) = archive::day_of_key(&version.key).filter(|day| days.contains(day)) {
                objects.entry(day).or_default().push(version);
            }
        }
        Ok(Self { bucket, store, listed: now, remaining: days, objects })
    }

    /// The next day of which either side has anything.
    pub async fn next_day(&mut self) -> Result<Option<Day>, Problem> {
        let firsts = self.query(&self.remaining, |query| query.limit(1)).await?;
        // An id that holds no time must not hide the days after it, so it counts for the next day in turn.
        let day_of = |item: &Item| archive::time_of_id(item.sort()).unwrap_or_default().max(self.remaining.start);
        let in_table = firsts.iter().map(|item| day_of(item).window_start(Period::DAY));
        let Some(start) = in_table.chain(self.objects.keys().next().copied()).min() else { return Ok(None) };
        self.remaining.start = start + Period::DAY;

        let (mut archived, mut findings) = (Archived::default(), Vec::new());
        let versions = self.objects.remove(&start).unwrap_or_default();
        let (markers, versions): (Vec<_>, Vec<_>) = versions.into_iter().partition(|version| version.is_delete_marker);
        findings.extend(markers.into_iter().map(|marker| Finding::ObjectDeleted(marker.key)));
        for versions in versions.chunks(CALLS_AT_ONCE) {
            let bodies = try_join_all(versions.iter().map(|version| self.bucket.get(version))).await?;
            findings
                .extend(versions.iter().zip(bodies).filter_map(|(version, body)| archived.add(&version.key, &body)));
        }

        let items = self.query(&(start..self.remaining.start), |query| query).await?;
        let text = |item: &Item| item.field("record").ok().flatten().unwrap_or_default();
        let records = items.iter().map(|item| (item.sort().to_owned(), text(item))).collect();
        findings.extend(archived.compare(&records, self.listed));
        Ok(Some(Day { start, findings, records }))
    }

    /// Archives the records that the stream never delivered, drops their findings, and returns their number.
    pub async fn add_missing(&self, day: &mut Day) -> Result<usize, Problem> {
        let mut missing = Vec::new();
        day.findings.retain(|finding| {
            let Finding::NotArchived(id) = finding else { return true };
            let record = day.records.get(id).filter(|record| archive::id_of_record(record).as_ref() == Some(id));
            missing.extend(record.map(|record| (Kind::Records, day.start, record.clone())));
            record.is_none()
        });
        for object in missing.chunks(RECORDS_PER_OBJECT).flat_map(|lines| archive::objects(lines.to_vec())) {
            self.bucket.put(object).await?;
        }
        Ok(missing.len())
    }

    async fn query(&self, span: &Range<Timestamp>, narrow: impl Fn(Query) -> Query) -> Result<Vec<Item>, Problem> {
        // An id goes on after its time, so the end itself sorts before every record of that millisecond.
        let [from, to] = [span.start, span.end].map(|time| format!("{:013}", time.millis()));
        let shard = |shard| Query::new(Table::Audit, partition("all", shard)).between(&from, &to);
        let shards = try_join_all((0..SHARDS).map(|number| self.store.query(narrow(shard(number))))).await?;
        Ok(shards.into_iter().flat_map(|rows| rows.items).collect())
    }
}
