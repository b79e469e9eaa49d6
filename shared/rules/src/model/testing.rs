//! What the protocols' tables of cases are run with.

use serde_json::{Value, json};

use super::edits::Script;
use super::outbound::{Outbound, Restrictions};
use super::price::Cache;
use super::quote::Quote;
use super::registry;
use super::reply::WholeReply;
use super::request::ModelRequest;
use super::stream::{Filter, StreamReader};
use crate::Problem;
use crate::config::testing::parse;
use crate::money::cost::{Billed, Cost};

pub const WINDOW: u64 = 100_000;
pub const IMAGE: u64 = 5000;
pub const ONLY_ANSWERS: Filter =
    Filter { hides_usage: false, hides_cost: false, only_answers: true, most_output_events: None };

/// A small valid request, with `changes` laid over it.
pub fn request(path: &str, changes: &Value) -> Value {
    let mut body = match path {
        "/v1/responses" | "/v1/embeddings" => json!({ "model": "m", "input": "Hello." }),
        "/v1/images/generations" => json!({ "model": "m", "prompt": "A cat." }),
        _ if path.contains(':') => json!({ "contents": [{ "role": "user", "parts": [{ "text": "Hello." }] }] }),
        _ if path.contains("/converse") => {
            json!({ "messages": [{ "role": "user", "content": [{ "text": "Hello." }] }] })
        }
        _ if path.ends_with("/count-tokens") => json!({}),
        _ => json!({ "model": "m", "messages": [{ "role": "user", "content": "Hello." }] }),
    };
    body.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    body
}

pub fn with_part(part: Value) -> Value {
    json!({ "messages": [{ "role": "user", "content": [part] }] })
}

/// The bound on input of a request that holds only its size.
pub fn by_size(path: &str, changes: &Value) -> u64 {
    Setup::default().prepare(path, changes).unwrap().rendered.body.len() as u64 + 1024
}

/// A model with a cap of 50, and more settings for it and its upstream.
#[derive(Clone, Copy, Default)]
pub struct Setup<'a> {
    pub upstream: &'a str,
    pub model: &'a str,
    pub is_restricted: bool,
}

impl Setup<'_> {
    pub fn prepare_text(self, path: &str, body: &str) -> Result<Outbound, Problem> {
        let (Self { upstream, model, is_restricted }, operation) = (self, registry::find(path).unwrap());
        let price = if model.contains("price.image") { "" } else { "price.input = 1\nprice.output = 1" };
        let config = parse(&format!(
            "[upstreams.u]\nurl = 'https://u'\nprotocol = '{}'\n{upstream}
            [models.m]\nupstream = 'u'\nid = 'theirs'\n{price}
            max_input_tokens = {WINDOW}\nmax_output_tokens = 50\nimage_tokens = {IMAGE}\n{model}",
            operation.protocol.name
        ));
        let script = Script { system_prompt: "Be brief.".into(), wants_json: false };
        let restrictions = is_restricted.then_some(Restrictions { max_tokens: 20, script });
        let (config, request) = (config.unwrap(), ModelRequest::read(operation, body.as_bytes())?);
        Outbound::new(
            &request,
            &request.demand()?,
            &config.catalog().entry("m").unwrap(),
            restrictions.as_ref(),
            Default::default(),
        )
    }

    pub fn prepare(self, path: &str, changes: &Value) -> Result<Outbound, Problem> {
        self.prepare_text(path, &request(path, changes).to_string())
    }

    #[track_caller]
    pub fn assert_sends(self, path: &str, asked: Value, mut sent: Value) {
        sent["model"] = "theirs".into();
        assert_eq!(self.sent(path, &asked), request(path, &sent));
    }

    #[track_caller]
    pub fn sent(self, path: &str, asked: &Value) -> Value {
        serde_json::from_slice(&self.prepare(path, asked).unwrap().rendered.body).unwrap()
    }

    /// The field that the refusal names.
    #[track_caller]
    pub fn refused_at(self, path: &str, asked: &Value) -> String {
        let refusal = self.prepare(path, asked).err().unwrap_or_else(|| panic!("{asked} passes"));
        refusal.member("details").and_then(Value::as_object).unwrap().keys().cloned().collect()
    }
}

/// The request is refused at `field`, and passes once `allow` has `name`. It never does for a restricted caller.
#[track_caller]
pub fn assert_needs_allow(path: &str, changes: &Value, field: &str, name: &str) {
    let refusal = Setup::default().prepare(path, changes).err().unwrap_or_else(|| panic!("{changes} passes"));
    let reason = refusal.member("details").unwrap()[field].as_str().unwrap_or_else(|| panic!("{refusal}"));
    let price = [("cache", "cache_write_long"), ("web_search", "search"), ("tool_search", "search")]
        .into_iter()
        .find(|(word, _)| name.contains(word) && !["cachedContent", "web_search_options"].contains(&name));
    let advice =
        price.map_or(format!("adding {name:?} to models.m.allow"), |(_, key)| format!("setting models.m.price.{key}"));
    assert!(reason.ends_with(&advice), "{reason}");
    let allowing = Setup { model: &format!("allow = [{name:?}]"), ..Setup::default() };
    assert!(
        allowing.prepare(path, changes).is_ok()
            && Setup { is_restricted: true, ..allowing }.prepare(path, changes).is_err()
    );
}

pub fn events(data: &[Value]) -> String {
    data.iter().map(|data| format!("data: {data}\n\n")).collect()
}

/// A cost's digits are the counts: output before the point, and then two places each for writes to the cache, reads and
/// other input. The bound is 99 tokens of input, which may all be read from the cache, and 50 of output.
fn quote() -> Quote {
    let price = "input = 1\ncache_read = 100\ncache_write = 10000\ncache_write_long = 20000\noutput = 1000000";
    let price = toml::from_str(price).unwrap();
    Quote {
        price,
        input: 99,
        cap: 50,
        answers: 1,
        searches: None,
        cache: Cache::None,
        writes_long: false,
        surcharge_percent: 0,
    }
}

/// Of a reply or a stream with the status 200. An estimate begins with `~`.
pub fn cost(path: &str, reply: &str) -> String {
    cost_of(path, reply.as_bytes(), false, quote())
}

/// Of a stream with these events, in the protocol's own framing.
pub fn cost_of_events(path: &str, events: &[Value]) -> String {
    cost_of(path, &framed(path, events), false, quote())
}

pub fn framed(path: &str, events: &[Value]) -> Vec<u8> {
    let framing = registry::find(path).unwrap().protocol.framing;
    events.iter().flat_map(|event| framing.encode("", &event.to_string())).collect()
}

pub fn cost_if_broken(path: &str, stream: &str) -> String {
    cost_of(path, stream.as_bytes(), true, quote())
}

pub fn cost_with_long_cache(path: &str, reply: &str) -> String {
    cost_of(path, reply.as_bytes(), false, Quote { writes_long: true, ..quote() })
}

pub fn cost_of(path: &str, reply: &[u8], has_broken: bool, quote: Quote) -> String {
    let operation = registry::find(path).unwrap();
    let tally = if reply.starts_with(b"{") {
        WholeReply::read(operation, reply, false).tally
    } else {
        let mut reader = StreamReader::new(operation, 1, Filter::default());
        reader.read(reply).unwrap();
        let (ready, (tally, rest)) = (reader.take_ready(), reader.close(has_broken));
        assert_eq!([ready, rest].concat(), reply);
        tally
    };
    match quote.cost(&tally, Billed::InDoubt) {
        Cost::Estimated(amount) => format!("~{amount}"),
        cost => cost.amount().to_string(),
    }
}

/// What passes a filter. For a stream that is no whole answer, it is an error with what has passed before that showed.
pub fn filtered(path: &str, stream: &str, filter: Filter) -> Result<String, String> {
    let text = |bytes| String::from_utf8(bytes).unwrap();
    filtered_bytes(path, stream.as_bytes(), filter).map(text).map_err(text)
}

pub fn filtered_bytes(path: &str, stream: &[u8], filter: Filter) -> Result<Vec<u8>, Vec<u8>> {
    let mut reader = StreamReader::new(registry::find(path).unwrap(), 1, filter);
    reader.read(stream).unwrap();
    let (ready, (tally, rest)) = (reader.take_ready(), reader.close(false));
    if tally.is_whole() { Ok([ready, rest].concat()) } else { Err(ready) }
}
