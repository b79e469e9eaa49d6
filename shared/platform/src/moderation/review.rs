//! A reviewer's decision. It applies only to the record as it was read, so of two at once, one wins.

use tollgate_rules::Problem;
use tollgate_rules::moderation::result::{Record, Review};
use tollgate_rules::moderation::review::{self, ReviewDecision};
use tollgate_rules::time::Rfc3339;

use super::commit::{self, Step};
use super::keys::{self, Part};
use super::results;
use crate::App;
use crate::audit::Acting;
use crate::store::{Document, Revised, Write};

/// `None` if the tenant has no such result.
pub async fn decide(
    app: &App,
    acting: &Acting,
    id: &str,
    decision: &ReviewDecision,
) -> Result<Option<Record>, Problem> {
    let key = |part| keys::result(&acting.tenant, id, part);
    let stored = app.store.revised::<Document<Record>>(&key(Part::Record)).await?;
    let Some(Revised { record: Document(mut proposed), revision }) = stored else { return Ok(None) };
    let waited_in = proposed.outcome().status;
    proposed.review = Some(Review {
        outcome: decision.outcome(&app.config.moderation, &proposed)?,
        reviewer_id: acting.actor.id.clone(),
        action: decision.decision,
        edit_notes: decision.edit_notes.clone(),
        decided_at: Rfc3339(app.now()),
    });

    let writes = |record: &Record| {
        let mut payload = results::audit_payload(record);
        payload["decision"] = serde_json::json!(decision.decision);
        revision
            .replace(key(Part::Record), &Document(record))
            .or(review::already_decided())
            .and(acting.record("result.decide", payload, app.now()))
            .and_each(decision.edit_payload.as_ref().map(|edit| Write::document(key(Part::Edit), edit)))
    };
    let outcome = commit::commit(app, &acting.tenant, Step::Review(waited_in), proposed, writes).await?;
    outcome.map(Some).map_err(|refused| refused.reason)
}
