//! OpenAI's embeddings.

use serde_json::Value;
use serde_json::value::RawValue;

use super::capped::Entries;
use super::request::{Draft, MOST_EMBEDDING_INPUTS};
use super::{Protocol, usage};
use crate::Problem;
use crate::config::upstream::Family;
use crate::money::cost::Tokens;

pub struct Embeddings;

impl Protocol for Embeddings {
    fn path(&self) -> &'static str {
        "/embeddings"
    }

    fn family(&self) -> Family {
        Family::OpenAi
    }

    /// A token's id has at least a byte, like a token of text.
    fn check(&self, draft: &mut Draft) -> Result<(), Problem> {
        draft.only_fields(&["dimensions", "encoding_format", "input", "model", "user"], &[])?;
        let input = draft.body.require("input")?;
        if input.is_text() || input.read::<Vec<u32>>().is_some() {
            return Ok(());
        }
        let is_prompt =
            |raw: &&RawValue| raw.get().starts_with('"') || serde_json::from_str::<Vec<u32>>(raw.get()).is_ok();
        let prompts = input.read().map(|Entries(prompts)| prompts).filter(|prompts| prompts.iter().all(is_prompt));
        let count =
            prompts.and_then(|prompts| prompts.len().try_into().ok()).filter(|count| *count <= MOST_EMBEDDING_INPUTS);
        let form = || {
            input.invalid(format!("must be text or token ids, or a list of at most {MOST_EMBEDDING_INPUTS} of those"))
        };
        draft.prompts = count.ok_or_else(form)?;
        Ok(())
    }

    fn tokens(&self, usage: &Value) -> Option<Tokens> {
        let input = usage::count(&usage["prompt_tokens"]).or_else(|| usage::count(&usage["total_tokens"]))?;
        Some(Tokens { input, ..Tokens::default() })
    }
}
