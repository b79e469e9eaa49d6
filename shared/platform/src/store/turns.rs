//! Queues an instance's calls, so that a burst of its own does not look like a store that is down.
//!
//! On Lambda an instance has one request. The local gate may have hundreds at once, on a store that shares its CPU.

use std::sync::Mutex;

use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::Instant;
use tollgate_rules::Problem;

use super::retry::DEADLINE;
use crate::cache::lock;

const CALLS_AT_ONCE: usize = 12;
/// Few, so that intents are concluded soon and do not fill an item's places while their next calls queue here.
const COMMITS_AT_ONCE: usize = 4;

pub(super) struct Turns {
    calls: Semaphore,
    commits: Semaphore,
    last_answer: Mutex<Instant>,
}

impl Default for Turns {
    fn default() -> Self {
        Self {
            calls: Semaphore::new(CALLS_AT_ONCE),
            commits: Semaphore::new(COMMITS_AT_ONCE),
            last_answer: Mutex::new(Instant::now()),
        }
    }
}

impl Turns {
    /// Also tells from when the call's deadline runs. Time in the queue counts only while the store was silent.
    pub async fn wait(&self) -> Result<(SemaphorePermit<'_>, Instant), Problem> {
        self.queue_for(&self.calls).await
    }

    pub async fn wait_to_commit(&self) -> Result<SemaphorePermit<'_>, Problem> {
        Ok(self.queue_for(&self.commits).await?.0)
    }

    async fn queue_for<'a>(&self, permits: &'a Semaphore) -> Result<(SemaphorePermit<'a>, Instant), Problem> {
        let arrived = Instant::now();
        let permit = permits.acquire().await.map_err(Problem::internal)?;
        let started = arrived.max(*lock(&self.last_answer));
        if started + DEADLINE <= Instant::now() {
            return Err(Problem::unavailable("the store has not answered the calls before this one"));
        }
        Ok((permit, started))
    }

    pub fn note_answer(&self) {
        *lock(&self.last_answer) = Instant::now();
    }
}
