//! CloudFormation's calls to a custom resource. It waits for a response at a URL, and ignores what the function returns.

use serde::Deserialize;
use serde_json::{Value, json};
use tollgate_rules::Problem;

use super::fault;
use super::service::persist;
use crate::App;

/// The whole response may have 4,096 bytes, and escaping can double the reason.
const LONGEST_REASON: usize = 1600;

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Call {
    pub request_type: Operation,
    #[serde(default)]
    pub resource_type: String,
    /// What the resource called itself when it was created.
    pub physical_resource_id: Option<String>,
    #[serde(default)]
    pub resource_properties: Value,
    #[serde(rename = "ResponseURL")]
    response_url: String,
    stack_id: String,
    request_id: String,
    logical_resource_id: String,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
pub enum Operation {
    Create,
    Update,
    Delete,
}

impl Call {
    /// Sends the resource's attributes, or the reason why the operation must fail, and returns what it sent. The
    /// resource keeps its first `name`, since a new one would make CloudFormation delete the old.
    pub async fn answer(&self, app: &App, name: &str, outcome: Result<Value, String>) -> Result<Value, Problem> {
        let mut response = match outcome {
            Ok(attributes) => json!({ "Status": "SUCCESS", "Data": attributes }),
            Err(reason) => {
                json!({ "Status": "FAILED", "Reason": reason[..reason.floor_char_boundary(LONGEST_REASON)] })
            }
        };
        response["PhysicalResourceId"] = self.physical_resource_id.as_deref().unwrap_or(name).into();
        response["StackId"] = self.stack_id.as_str().into();
        response["RequestId"] = self.request_id.as_str().into();
        response["LogicalResourceId"] = self.logical_resource_id.as_str().into();

        // No content type, because the URL was signed without one.
        let request = http::Request::put(&self.response_url).body(response.to_string().into());
        match persist(&app.client, request.map_err(fault)?).await?.status() {
            status if status.is_success() => Ok(response),
            status => Err(fault(format!("CloudFormation refused the response with status {status}"))),
        }
    }
}
