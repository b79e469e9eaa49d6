//! A caller's request. It is read once, however many models it is then written for.

use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfkc_quick};

use super::demand::Demand;
use super::edits::{Draft, Edits, Rendered};
use super::node::Object;
use super::protocol::Operation;
use crate::Problem;
use crate::input::json;

pub const LARGEST_BODY: usize = 4 * 1024 * 1024;
const DEEPEST: usize = 128;

pub struct ModelRequest<'a> {
    pub operation: Operation,
    body: Object<'a>,
    bytes: u64,
}

fn nfkc_growth(text: &str) -> usize {
    if text.is_ascii() || is_nfkc_quick(text.chars()) == IsNormalized::Yes {
        return 0;
    }
    text.nfkc().map(char::len_utf8).sum::<usize>().saturating_sub(text.len())
}

pub(super) fn most_tokens(text: &str) -> u64 {
    (text.len() + nfkc_growth(text)) as u64
}

impl<'a> ModelRequest<'a> {
    pub fn read(operation: Operation, body: &'a [u8]) -> Result<Self, Problem> {
        let mut growth = 0;
        let text = json::strict_within(body, DEEPEST, |text| growth += nfkc_growth(text))?;
        Ok(Self { operation, body: Object::root(text)?, bytes: (text.len() + growth) as u64 })
    }

    pub fn model(&self) -> Result<String, Problem> {
        self.operation.endpoint.model(&self.body)
    }

    pub fn demand(&self) -> Result<Demand, Problem> {
        Ok(Demand { bytes: self.bytes, ..self.operation.endpoint.inspect(&self.body)? })
    }

    pub(super) fn render(&self, edits: &Edits) -> Result<Rendered, Problem> {
        let endpoint = self.operation.endpoint;
        let mut draft = Draft::new(endpoint.describe().upstream_path, &self.body);
        endpoint.render(&mut draft, edits)?;
        Ok(draft.finish())
    }
}
