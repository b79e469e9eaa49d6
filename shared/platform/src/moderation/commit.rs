//! Storing an outcome. The result, its task's new version and its signal land together or not at all.

use tollgate_rules::Problem;
use tollgate_rules::moderation::result::{Record, Status};

use super::{keys, signals};
use crate::App;
use crate::store::{Contention, Item, Refused, Transaction, Write};

/// Why a commit's transaction was refused.
enum Obstacle<R> {
    Own(R),
    TaskMovedOn,
}

pub async fn task_version(app: &App, tenant: &str, task_id: &str) -> Result<u64, Problem> {
    version_of(app.store.get(&keys::task(tenant, task_id)).await?)
}

fn version_of(task: Option<Item>) -> Result<u64, Problem> {
    Ok(task.map(|task| task.field("version")).transpose()?.flatten().unwrap_or(0))
}

/// Stores `proposed`, or a conflict if it is an approval and the task has moved on. `writes` gives what else goes with
/// the record as it then stands.
pub async fn commit<R>(
    app: &App,
    tenant: &str,
    proposed: Record,
    writes: impl Fn(&Record) -> Transaction<R>,
) -> Result<Result<Record, Refused<R>>, Problem> {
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
        let from = (snapshot.is_some() || signal.is_some()).then_some(version);
        let all = writes(&record)
            .map(Obstacle::Own)
            .and_each(approved.then(|| raise(tenant, task_id, from).or(Obstacle::TaskMovedOn)))
            .and_each(signal.map(|signal| signals::leave(tenant, &signal)));
        match app.store.transact(all).await? {
            Ok(()) => return Ok(Ok(record)),
            Err(Refused { reason: Obstacle::Own(reason), current }) => return Ok(Err(Refused { reason, current })),
            Err(Refused { reason: Obstacle::TaskMovedOn, current }) => version = version_of(current)?,
        }
    }
}

fn raise(tenant: &str, task_id: &str, from: Option<u64>) -> Write {
    let write = Write::update(keys::task(tenant, task_id), "ADD #version :one").value(":one", 1);
    match from {
        None => write,
        Some(0) => write.when("attribute_not_exists(pk)"),
        Some(version) => write.when("#version = :version").value(":version", version),
    }
}
