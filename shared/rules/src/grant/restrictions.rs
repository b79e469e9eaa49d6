//! What a grant may ask of a model, in any protocol.

use super::config::{Output, Profile};
use super::token::Grant;
use crate::Problem;
use crate::model::demand::{Demand, Feature};
use crate::model::edits::Script;
use crate::model::outbound::Restrictions;

/// OpenAI refuses JSON mode unless a message asks for JSON.
const JSON_INSTRUCTION: &str = "Answer with one JSON object.";

pub fn within_input_cap(field: &str, bytes: u64, profile: &Profile) -> Result<(), Problem> {
    match profile.max_input_bytes {
        most if bytes <= most.into() => Ok(()),
        most => Err(Problem::invalid(field, format!("is {bytes} bytes, and at most {most} are allowed"))
            .with("max_input_bytes", most)),
    }
}

/// Refuses what the grant's caps would not bound.
pub fn restrict(grant: &Grant, profile: &Profile, demand: &Demand) -> Result<Restrictions, Problem> {
    if let Some(Feature { path, what }) = &demand.beyond_text {
        return Err(Problem::invalid(path, format!("is {what}, which a grant cannot send")));
    }
    let script = Script { system_prompt: system_prompt(profile), wants_json: profile.output == Output::Json };
    Ok(Restrictions { max_tokens: grant.caps.max_tokens, script })
}

pub fn system_prompt(profile: &Profile) -> String {
    match profile.output {
        Output::Json if !profile.system_prompt.to_lowercase().contains("json") => {
            format!("{}\n\n{JSON_INSTRUCTION}", profile.system_prompt).trim_start().to_owned()
        }
        _ => profile.system_prompt.clone(),
    }
}
