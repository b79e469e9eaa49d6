//! The body of a delivery, and its signature by the Standard Webhooks scheme.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::json;

use super::config::Format;
use super::slack;
use crate::Timestamp;
use crate::audit::Record;
use crate::key::{Key, hmac_sha256};
use crate::usage::Names;

pub const TEST_ACTION: &str = "webhook.test";

pub fn body(format: Format, record: &Record, names: &Names) -> String {
    match format {
        Format::Standard => json!({ "type": record.action, "timestamp": record.timestamp, "data": record }),
        Format::Slack => json!({ "text": slack::sentence(record, names), "mrkdwn": false, "unfurl_links": false }),
    }
    .to_string()
}

/// `None` if the secret has another form than `whsec_` and base64.
pub fn signature(secret: &Key, id: &str, sent: Timestamp, body: &str) -> Option<String> {
    let secret = secret.expose().trim();
    let key = STANDARD.decode(secret.strip_prefix("whsec_").unwrap_or(secret)).ok().filter(|key| !key.is_empty())?;
    Some(format!("v1,{}", STANDARD.encode(hmac_sha256(&key, format!("{id}.{}.{body}", sent.seconds()).as_bytes()))))
}
