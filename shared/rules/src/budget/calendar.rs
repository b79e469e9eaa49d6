//! The windows of a budget, in its time zone.
//!
//! A window is known by its start. A new zone would give the current one another start, and so free what was spent in it.
//! So that window is carried over with the start that it had, and ends at a boundary of the new zone.

use jiff::ToSpan;
use jiff::civil::Date;
use jiff::tz::{self, TimeZone};
use serde::{Deserialize, Serialize};

use crate::input::check::suggestion;
use crate::{Period, Timestamp};

/// Between the earliest and the latest midnight on Earth.
const WIDEST_OFFSET: Period = Period::from_hours(26);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = BudgetWindow)]
pub enum Window {
    Minute,
    Hour,
    Day,
    /// From Monday.
    Week,
    /// From the 1st.
    Month,
}

/// A name of the IANA time zone database.
#[derive(Clone, Debug, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(try_from = "String", into = "String")]
#[schemars(with = "String", inline)]
pub struct Zone(TimeZone);

/// From `start`, and without `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Span {
    pub per: Window,
    pub start: Timestamp,
    pub end: Timestamp,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Calendar {
    zone: Zone,
    /// The window that was current when the zone last changed.
    carried: Option<Span>,
}

impl Window {
    pub fn follows_dates(self) -> bool {
        !matches!(self, Self::Minute | Self::Hour)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Minute => "minute",
            Self::Hour => "hour",
            Self::Day => "day",
            Self::Week => "week",
            Self::Month => "month",
        }
    }
}

impl Zone {
    fn name(&self) -> &str {
        self.0.iana_name().unwrap_or("UTC")
    }

    fn around(&self, per: Window, at: Timestamp) -> Span {
        let fixed = |length| Span { per, start: at.window_start(length), end: at.window_start(length) + length };
        let date = self.0.to_datetime(at.civil()).date();
        let (first, length) = match per {
            Window::Minute => return fixed(Period::from_minutes(1)),
            Window::Hour => return fixed(Period::from_hours(1)),
            Window::Day => (date, 1.day()),
            Window::Week => (date.saturating_sub(date.weekday().to_monday_zero_offset().days()), 1.week()),
            Window::Month => (date.first_of_month(), 1.month()),
        };
        let next = first.saturating_add(length);
        match self.start_of(next) {
            // Clocks that go back across midnight show the old date once more.
            start if start <= at => Span { per, start, end: self.start_of(next.saturating_add(length)) },
            end => Span { per, start: self.start_of(first), end },
        }
    }

    fn start_of(&self, date: Date) -> Timestamp {
        Timestamp::from_millis(self.0.to_timestamp(date.into()).unwrap_or(jiff::Timestamp::MAX).as_millisecond())
    }
}

impl Calendar {
    /// What becomes of the `stored` one under this zone. Before any is stored, a budget was in UTC, or did not exist.
    pub fn following(stored: Option<&Self>, zone: &Zone, per: Option<Window>, now: Timestamp) -> Self {
        let before = stored.cloned().unwrap_or_default();
        if before.zone == *zone {
            return before;
        }
        let carry = |per| {
            let (current, end) = (before.around(per, now), zone.around(per, now).end);
            // Where the next month has begun already, it must not start with all that was spent in this one.
            let is_a_later_window = stored.is_some() && end > current.end + WIDEST_OFFSET;
            Span { end: if is_a_later_window { current.end } else { end }, ..current }
        };
        Self { zone: zone.clone(), carried: per.map(carry) }
    }

    pub fn around(&self, per: Window, at: Timestamp) -> Span {
        let regular = self.zone.around(per, at);
        match self.carried.filter(|carried| carried.per == per) {
            Some(carried) if at < carried.end => carried,
            Some(carried) => Span { start: regular.start.max(carried.end), ..regular },
            None => regular,
        }
    }
}

impl Default for Zone {
    fn default() -> Self {
        Self(TimeZone::UTC)
    }
}

impl PartialEq for Zone {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl TryFrom<String> for Zone {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        TimeZone::get(&name).ok().filter(|zone| !zone.is_unknown()).map(Self).ok_or_else(|| {
            let known: Vec<_> = tz::db().available().map(|name| name.to_string()).collect();
            let hint = suggestion(&name, known.iter().map(String::as_str));
            format!(r#"time_zone is {name:?}, which is no zone such as "Europe/Paris"{hint}"#)
        })
    }
}

impl From<Zone> for String {
    fn from(zone: Zone) -> Self {
        zone.name().to_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::Window::{Day, Month, Week};
    use super::*;

    /// With changes at midnight, of half an hour and across midnight, and one that skipped a day.
    const ZONES: [&str; 9] = [
        "UTC",
        "America/New_York",
        "America/Santiago",
        "America/Havana",
        "America/St_Johns",
        "Asia/Kathmandu",
        "Australia/Lord_Howe",
        "Pacific/Apia",
        "Pacific/Pago_Pago",
    ];

    fn zone(name: &str) -> Zone {
        name.to_owned().try_into().unwrap()
    }

    #[test]
    fn windows_are_the_zones_own() {
        for (name, per, now, start, end) in [
            ("UTC", Month, "2028-02-29T23:59:59.999Z", "2028-02-01T00", "2028-03-01T00"),
            ("UTC", Week, "2026-12-20T23:59:59Z", "2026-12-14T00", "2026-12-21T00"),
            ("UTC", Week, "2026-12-21T00:00:00Z", "2026-12-21T00", "2026-12-28T00"),
            ("America/New_York", Day, "2027-03-14T12:00:00Z", "2027-03-14T05", "2027-03-15T04"),
            ("America/New_York", Day, "2027-11-08T04:30:00Z", "2027-11-07T04", "2027-11-08T05"),
            ("Asia/Tokyo", Month, "2026-12-31T15:00:00Z", "2026-12-31T15", "2027-01-31T15"),
        ] {
            let [start, end] = [start, end].map(|hour| format!("{hour}:00:00Z").parse().unwrap());
            assert_eq!(zone(name).around(per, now.parse().unwrap()), Span { per, start, end }, "{name} at {now}");
        }
    }

    #[test]
    fn each_instant_is_in_one_window_and_no_change_of_zone_begins_a_new_one() {
        let mut random = fastrand::Rng::with_seed(7);
        for (per, year, changes_in_1000) in
            [Day, Week, Month].into_iter().flat_map(|per| [(per, 2010, 0), (per, 2011, 3), (per, 2027, 100)])
        {
            for first in ZONES {
                let mut now: Timestamp = format!("{year}-01-01T00:00:00Z").parse().unwrap();
                let mut calendar = Calendar::following(None, &zone(first), Some(per), now);
                let mut window = calendar.around(per, now);
                for _ in 0..1200 {
                    // Boundaries are stepped on, and just before.
                    now = (now + Period::from_minutes(random.i64(1..1500)))
                        .min(window.end - Period::from_millis(random.i64(0..2)));
                    let seen = calendar.around(per, now);
                    assert!(seen.start <= now && now < seen.end, "{calendar:?} at {now}");
                    assert!(
                        if now < window.end { seen == window } else { seen.start == window.end },
                        "{calendar:?} at {now}"
                    );
                    window = seen;
                    if random.u32(..1000) < changes_in_1000 {
                        calendar =
                            Calendar::following(Some(&calendar), &zone(random.choice(ZONES).unwrap()), Some(per), now);
                        let carried = calendar.around(per, now);
                        assert!(
                            carried.start == window.start
                                && now < carried.end
                                && carried.end <= window.end + WIDEST_OFFSET
                        );
                        window = carried;
                    }
                }
            }
        }
    }
}
