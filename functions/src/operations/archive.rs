use serde::Deserialize;
use serde_json::{Value, json};
use tollgate_platform::operations::archive::Bucket;
use tollgate_platform::operations::custom_resource::{Call, Operation};
use tollgate_platform::{App, aws, log};
use tollgate_rules::operations::archive::{self, Kind};
use tollgate_rules::stage::Stage;
use tollgate_rules::{Problem, Timestamp};

#[derive(Deserialize)]
struct Batch {
    #[serde(rename = "Records")]
    events: Vec<Value>,
}

/// A failure makes Lambda deliver the whole batch again. Nothing in a batch can fail it, or one odd item would hold up
/// every record behind it.
pub async fn copy(app: &App, batch: Value) -> Result<Value, Problem> {
    let Batch { events } = super::read(batch)?;
    let lines: Vec<_> = events.iter().map(|event| new_record(event).unwrap_or_else(|| evidence(event))).collect();
    let changes = lines.iter().filter(|(kind, ..)| *kind == Kind::Changes).count();
    if changes > 0 {
        log::error("audit.altered", json!({})).count("AuditAltered", changes as u64).write();
    }
    let (bucket, mut written) = (bucket(app).await?, 0);
    for object in archive::objects(lines) {
        written += usize::from(bucket.put(object).await?);
    }
    let done = json!({ "records": events.len() - changes, "changes": changes, "new_objects": written });
    log::info("audit.archived", done.clone()).write();
    Ok(done)
}

fn new_record(event: &Value) -> Option<(Kind, Timestamp, String)> {
    let item = &event["dynamodb"]["NewImage"];
    let (id, record) = (item["sk"]["S"].as_str()?, item["record"]["S"].as_str()?);
    let is_new = event["eventName"] == "INSERT" && archive::id_of_record(record)? == id;
    is_new.then_some((Kind::Records, archive::time_of_id(id)?, record.to_owned()))
}

fn evidence(event: &Value) -> (Kind, Timestamp, String) {
    let seconds = event["dynamodb"]["ApproximateCreationDateTime"].as_f64().unwrap_or_default();
    (Kind::Changes, Timestamp::from_seconds(seconds as i64), event.to_string())
}

/// CloudFormation cannot delete a bucket that holds anything.
pub async fn clean_up(app: &App, event: Value) -> Result<Value, Problem> {
    let call: Call = super::read(event)?;
    let work = async {
        let empties = call.request_type == Operation::Delete && app.stage != Stage::Ga;
        Ok::<_, Problem>(json!({ "Deleted": if empties { bucket(app).await?.empty().await? } else { 0 } }))
    };
    call.answer(app, "archive-cleanup", work.await.map_err(|problem| problem.to_string())).await
}

async fn bucket(app: &App) -> Result<Bucket, Problem> {
    Bucket::open(&app.client, &aws::settings(&app.client, "S3"), &super::setting("TOLLGATE_ARCHIVE_BUCKET")?).await
}
