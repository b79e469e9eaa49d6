//! Storing an outcome. The result, its place in a queue, its task's new version and its signal land together or not at all.

use tollgate_rules::Problem;
use tollgate_rules::moderation::result::{Record, Status};

use super::agents::{self, Agent};
use super::count::{self, Count, MovedOn, VERSION};
use super::{keys, queue, signals};
use crate::App;
use crate::store::{Contention, Refused, Transaction};

/// What brings the outcome about.
#[derive(Clone, Copy)]
pub(crate) enum Step {
    Submission,
    /// With the queue that the result leaves.
    Review(Status),
    /// The gate asks for a review, even of a paused agent.
    Referral,
}

/// Why a commit was refused.
enum Conflict {
    Own(Problem),
    TaskMovedOn(u64),
}

impl From<MovedOn> for Conflict {
    fn from(MovedOn(version): MovedOn) -> Self {
        Self::TaskMovedOn(version)
    }
}

pub async fn task_version(app: &App, tenant: &str, task_id: &str) -> Result<u64, Problem> {
    count::sum(&app.store, app.store.get(&keys::task(tenant, task_id)).await?.as_slice(), VERSION).await
}

/// Stores `proposed`, or a conflict if it is an approval and the task has moved on. `writes` gives what else goes with
/// the record as it then stands.
pub(crate) async fn commit(
    app: &App,
    tenant: &str,
    step: Step,
    proposed: Record,
    writes: impl Fn(&Record) -> Transaction<Problem>,
) -> Result<Result<Record, Refused<Problem>>, Problem> {
    let (task_id, snapshot) = (&proposed.summary.task_id, proposed.state_version_snapshot);
    let mut version = match proposed.outcome().status {
        Status::Rejected | Status::EditRequested => task_version(app, tenant, task_id).await?,
        // A guess, which the condition corrects if it matters.
        _ => snapshot.unwrap_or(0),
    };
    let mut contention = Contention::default();
    loop {
        contention.next_attempt().await?;
        let record = proposed.at_version(version);
        let (approved, now) = (record.outcome().status == Status::Approved, app.now());
        let signal = record.signal(signals::new_id(now)?, version.saturating_add(approved.into()), now);
        // If nothing depends on the version, approvals of one task need not race for it.
        let from_version = (snapshot.is_some() || signal.is_some()).then_some(version);
        let raise = Count { key: keys::task(tenant, task_id), steps: [(VERSION.into(), 1)].into(), from_version };
        let (waited_in, needs_active_agent) = match step {
            Step::Submission => (None, true),
            Step::Review(status) => (Some(status), approved),
            Step::Referral => (None, false),
        };
        let agent = needs_active_agent.then_some(&record.summary.agent_id);
        let fence = agent.map(|agent| agents::fence(tenant, agent));
        let (mut others, total) = queue::moves(tenant, waited_in, &record);
        others.extend(signal.map(|signal| signals::leave(tenant, &signal)));
        let counts: Vec<_> = approved.then_some(raise).into_iter().chain(total).collect();
        let alongside = || async {
            if let Some(agent) = agent
                && let Err(paused) = Agent::load(app, tenant, agent).await?.ensure_active(agent)
            {
                return Ok(Err(Conflict::Own(paused)));
            }
            Ok(Ok(writes(&record).map(Conflict::Own).and_each(others.clone())))
        };
        match app.store.transact_with(&app.clock, &counts, fence.as_slice(), alongside).await? {
            Ok(()) => return Ok(Ok(record)),
            Err(Refused { reason: Conflict::Own(reason), current }) => return Ok(Err(Refused { reason, current })),
            Err(Refused { reason: Conflict::TaskMovedOn(current), .. }) => version = current,
        }
    }
}
