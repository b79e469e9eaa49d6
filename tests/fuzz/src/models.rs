//! What must hold of the request bounders, the usage readers and the reader of event streams.

use std::sync::LazyLock;

use serde_json::Value;
use tollgate_rules::Config;
use tollgate_rules::config::upstream::Family;
use tollgate_rules::grant::stream::{Decoder, Event};
use tollgate_rules::input::json;
use tollgate_rules::model::completion::Completion;
use tollgate_rules::model::events::{Hidden, Reader, Whole};
use tollgate_rules::model::request::{Asked, Bounded, GrantTerms, Terms};
use tollgate_rules::model::{Chat, CountTokens, Embeddings, Messages, Protocol, Responses};
use tollgate_rules::money::amount::Amount;
use tollgate_rules::money::cost::Tokens;

const PROTOCOLS: [&dyn Protocol; 5] = [&Chat, &Responses, &Messages, &Embeddings, &CountTokens];
const CAPS: [&str; 3] = ["max_tokens", "max_completion_tokens", "max_output_tokens"];
const READ_BY_MODELS: [&str; 5] = ["messages", "input", "system", "instructions", "tools"];
const GRANT: GrantTerms =
    GrantTerms { system_prompt: "Be brief.", max_tokens: 20, max_input_bytes: 2000, wants_json: true };

static CONFIG: LazyLock<Config> = LazyLock::new(|| {
    let file = r#"
        upstreams.openai = { url = "example:model", service_tiers = true }
        upstreams.anthropic = { url = "example:model", protocol = "anthropic" }
        [models]
        embedder = { upstream = "openai", price = { input = 1 }, max_input_tokens = 9000, framing_tokens = 0 }
        [models.m]
        upstream = "openai"
        price = { input = 1, output = 3, cache_read = 0.1, above = { tokens = 5000, input = 2, output = 5 } }
        max_input_tokens = 9000
        max_output_tokens = 2000
        framing_tokens = 0
    "#;
    Config::parse(file.as_bytes(), &|_| None).unwrap()
});

pub fn request(body: &[u8]) {
    for protocol in PROTOCOLS {
        let name = if protocol.path() == Embeddings.path() { "embedder" } else { "m" };
        let upstream = &CONFIG.upstreams[if protocol.family() == Family::OpenAi { "openai" } else { "anthropic" }];
        for grant in [None, Some(GRANT)] {
            let terms = Terms { name, model: &CONFIG.models[name], upstream, grant };
            let Ok(asked) = Asked::read(body) else { return };
            if let Ok(bounded) = asked.bound(protocol, terms) {
                check_bound(protocol, terms, &bounded);
            }
        }
    }
}

/// What is sent on is strict JSON for the model that was paid for. It has one cap, and the bound pays for that and its text.
fn check_bound(protocol: &dyn Protocol, Terms { name, model, grant, .. }: Terms, bounded: &Bounded) {
    assert_eq!(Asked::read(&bounded.body).and_then(|sent| sent.model()).ok().as_deref(), Some(name));
    // Only serde's own limit on depth can refuse it now.
    let Ok(sent) = serde_json::from_slice::<Value>(&bounded.body) else { return };
    if protocol.is_free() {
        return assert_eq!(bounded.bound, Amount::ZERO);
    }
    let caps: Vec<_> = CAPS.iter().filter_map(|name| sent.get(name)).map(|cap| cap.as_u64().unwrap()).collect();
    let most = grant.map_or(model.max_output_tokens, |grant| grant.max_tokens).into();
    let output = match caps[..] {
        [] if name == "embedder" => 0,
        [cap] if (1..=most).contains(&cap) => cap * sent["n"].as_u64().unwrap_or(1),
        _ => panic!("the caps are {caps:?}"),
    };
    let bytes: usize = READ_BY_MODELS.iter().map(|field| text_bytes(&sent[field])).sum();
    let tokens = Tokens { input: (bytes as u64).min(model.max_input_tokens.into()), output, ..Tokens::default() };
    assert!(model.price.cost(tokens) <= bounded.bound, "{tokens:?} cost more than {}", bounded.bound);
    assert!(!matches!(sent["service_tier"].as_str(), Some("priority" | "scale" | "auto")) || name == "embedder");
}

/// Of every string in it.
fn text_bytes(value: &Value) -> usize {
    match value {
        Value::String(text) => text.len(),
        Value::Array(entries) => entries.iter().map(text_bytes).sum(),
        Value::Object(members) => members.values().map(text_bytes).sum(),
        _ => 0,
    }
}

/// A whole reply. Its counts can be priced, lose none of the output that it states, and are the same at a stream's end.
pub fn usage(body: &[u8]) {
    for family in [Family::OpenAi, Family::Anthropic] {
        let _ = Completion::parse(family, body);
    }
    let Some(reply) = Whole::read(body) else { return };
    let [chat, responses, messages, ..] = PROTOCOLS.map(|protocol| {
        let tokens = reply.tokens(protocol)?;
        let price = CONFIG.models["m"].price;
        assert!(price.cost(tokens) >= price.cost(Tokens { output: tokens.output, ..Tokens::default() }));
        Some(tokens)
    });
    let Some(parsed) = json::lenient::<Value>(body) else { return };
    let usage = &parsed["usage"];
    for (tokens, input, output) in [
        (chat, "prompt_tokens", "completion_tokens"),
        (responses, "input_tokens", "output_tokens"),
        // Its passes, if it lists them, are believed before its totals.
        (messages.filter(|_| usage["iterations"].is_null()), "input_tokens", "output_tokens"),
    ] {
        let stated = |name: &str| usage[name].as_u64().unwrap_or(0);
        let is_plain = usage.as_object().is_some_and(|counts| counts.len() == 2)
            && [input, output].iter().all(|name| (1..1_000_000).contains(&stated(name)));
        assert!(tokens.is_some() || !is_plain, "{usage} was not read");
        assert!(tokens.is_none_or(|tokens| tokens.prompt() >= stated(input) && tokens.output >= stated(output)));
    }
    let last_chunk = format!("data: {{\"choices\":[],\"usage\":{usage}}}\n\n");
    assert_eq!(read(&Chat, Hidden::default(), [last_chunk.as_bytes()]).unwrap().1, chat);
}

/// Cut at any one byte, or at all of them, a stream is passed on and charged just as the whole one is.
pub fn stream(bytes: &[u8]) {
    assert_eq!(decode_for_grant(bytes.chunks(1)), decode_for_grant([bytes]));
    for protocol in &PROTOCOLS[..3] {
        let Some(whole) = read(*protocol, Hidden::default(), [bytes]) else { continue };
        assert_eq!(whole.0, bytes, "a stream is not passed on as it came");
        assert_eq!(read(*protocol, Hidden::default(), bytes.chunks(1)).as_ref(), Some(&whole));

        let hidden = Hidden { usage: true, errors: true };
        let censored = read(*protocol, hidden, [bytes]);
        assert_eq!(censored.as_ref().map(|(_, tokens)| tokens), Some(&whole.1));
        assert_eq!(read(*protocol, hidden, bytes.chunks(1)), censored);
        // Only where there is usage to lose, since this takes the square of the length.
        for cut in (0..bytes.len()).filter(|_| whole.1.is_some()) {
            assert_eq!(read(*protocol, hidden, [&bytes[..cut], &bytes[cut..]]), censored, "cut at {cut}");
        }
    }
}

/// The events up to the first fault, and whether there was one.
fn decode_for_grant<'a>(pieces: impl IntoIterator<Item = &'a [u8]>) -> (Vec<Event>, bool) {
    let (mut decoder, mut events) = (Decoder::default(), Vec::new());
    for piece in pieces {
        decoder.feed(piece);
        while let Some(next) = decoder.next_event().transpose() {
            let Ok(event) = next else { return (events, true) };
            events.push(event);
        }
    }
    (events, false)
}

fn read<'a>(
    protocol: &'static dyn Protocol,
    hidden: Hidden,
    pieces: impl IntoIterator<Item = &'a [u8]>,
) -> Option<(Vec<u8>, Option<Tokens>)> {
    let (mut reader, mut passed) = (Reader::new(protocol, hidden), Vec::new());
    for piece in pieces {
        passed.extend(reader.read(piece).ok()?);
    }
    let (rest, tokens) = reader.close();
    Some(([passed, rest].concat(), tokens))
}
