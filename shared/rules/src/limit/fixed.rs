//! Counts in UTC windows.

use crate::{Period, Timestamp};

pub fn window_end(per: Period, now: Timestamp) -> Timestamp {
    now.window_start(per) + per
}
