//! Queues an instance's calls, so that a burst of its own does not look like a store that is down.
//!
//! On Lambda an instance has one request. The local gate may have hundreds at once, on a store that shares its CPU.

use std::sync::Mutex;

use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::Instant;
use tollgate_rules::Problem;

use crate::cache::lock;

const CALLS_AT_ONCE: usize = 12;

pub(super) struct Turns {
    permits: Semaphore,
    last_answer: Mutex<Instant>,
}

impl Default for Turns {
    fn default() -> Self {
        Self { permits: Semaphore::new(CALLS_AT_ONCE), last_answer: Mutex::new(Instant::now()) }
    }
}

impl Turns {
    /// Also tells from when the call's deadline runs. Time in the queue counts only while the store was silent.
    pub async fn wait(&self) -> Result<(SemaphorePermit<'_>, Instant), Problem> {
        let arrived = Instant::now();
        let permit = self.permits.acquire().await.map_err(Problem::internal)?;
        Ok((permit, arrived.max(*lock(&self.last_answer))))
    }

    pub fn note_answer(&self) {
        *lock(&self.last_answer) = Instant::now();
    }
}
