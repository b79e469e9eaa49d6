//! What must hold of the request bounders, the usage readers and the reader of event streams.

use std::sync::LazyLock;

use serde_json::Value;
use tollgate_rules::Config;
use tollgate_rules::input::json;
use tollgate_rules::input::lazy::Document;
use tollgate_rules::model::catalog::Entry;
use tollgate_rules::model::edits::{MODEL_IN_PATH, Script};
use tollgate_rules::model::outbound::{Outbound, Restrictions};
use tollgate_rules::model::protocol::{Operation, Work};
use tollgate_rules::model::registry::{self, PROTOCOLS};
use tollgate_rules::model::reply::WholeReply;
use tollgate_rules::model::request::ModelRequest;
use tollgate_rules::model::stream::{Filter, StreamReader};
use tollgate_rules::model::tally::Tally;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::money::cost::Units;

/// Each place from which some provider takes a cap, and a number of answers.
#[rustfmt::skip]
const CAPS: [&str; 10] = [
    "/max_tokens", "/max_completion_tokens", "/max_output_tokens", "/inferenceConfig/maxTokens",
    "/additionalModelRequestFields/max_tokens", "/additionalModelRequestFields/inferenceConfig/max_new_tokens",
    "/generationConfig/maxOutputTokens", "/generationConfig/max_output_tokens", "/generation_config/maxOutputTokens",
    "/generation_config/max_output_tokens",
];
const ANSWERS: [&str; 3] = ["/n", "/generationConfig/candidateCount", "/generationConfig/candidate_count"];
const READ_BY_MODELS: [&str; 8] =
    ["messages", "input", "system", "instructions", "tools", "contents", "toolConfig", "prompt"];

static CONFIG: LazyLock<Config> = LazyLock::new(|| {
    let file = r#"
        upstreams.openai = { url = "example:model", service_tiers = true }
        upstreams.anthropic = { url = "example:model", protocol = "anthropic" }
        upstreams.bedrock = { url = "example:model", protocol = "bedrock" }
        upstreams.gemini = { url = "example:model", protocol = "gemini" }
        [models]
        embedder = { upstream = "openai", price = { input = 1 }, max_input_tokens = 9000, framing_tokens = 0 }
    "#;
    let model = |protocol| {
        format!(
            "[models.{protocol}]
            upstream = '{protocol}'
            price = {{ input = 1, output = 3, cache_read = 0.1, above = {{ tokens = 5000, input = 2, output = 5 }} }}
            max_input_tokens = 9000
            max_output_tokens = 2000
            framing_tokens = 0\n"
        )
    };
    let models: String = PROTOCOLS.iter().map(|protocol| model(protocol.name)).collect();
    Config::parse(format!("{file}{models}").as_bytes(), &|_| None).unwrap()
});

pub fn request(body: &[u8]) {
    let script = Script { system_prompt: "Be brief.".into(), wants_json: true };
    let grant = Restrictions { max_tokens: 20, script };
    for operation in registry::operations() {
        let name = if operation.work() == Work::Embeds { "embedder" } else { operation.protocol.name };
        let entry = CONFIG.catalog().entry(name).unwrap();
        let Ok(request) = ModelRequest::read(operation, body) else { return };
        let Ok(demand) = request.demand() else { continue };
        for restrictions in [None, Some(&grant)] {
            if let Ok(outbound) = Outbound::new(&request, &demand, &entry, restrictions, Default::default()) {
                check_bound(operation, &entry, restrictions, &outbound);
            }
        }
    }
}

/// What is sent on is strict JSON for the model that was paid for. It has one cap, and the bound pays for that and its text.
fn check_bound(
    operation: Operation,
    Entry { name, model, .. }: &Entry,
    grant: Option<&Restrictions>,
    outbound: &Outbound,
) {
    let (body, bound) = (&outbound.rendered.body, outbound.quote.bound());
    let named = ModelRequest::read(operation, body).unwrap().model().ok();
    match operation.path().contains(MODEL_IN_PATH) {
        true => assert_eq!((named, &outbound.rendered.path), (None, &operation.path().replace(MODEL_IN_PATH, name))),
        false => assert_eq!(named.as_deref(), Some(&**name)),
    }
    // Only serde's own limit on depth can refuse it now.
    let Ok(sent) = serde_json::from_slice::<Value>(body) else { return };
    if operation.work() == Work::Free {
        return assert_eq!(bound, Amount::ZERO);
    }
    let at = |pointer: &&str| sent.pointer(pointer).filter(|value| !value.is_null()).map(|it| it.as_u64().unwrap());
    // A compaction takes no cap, so the bound must hold whatever those fields say.
    let places: &[&str] = if operation.work() == Work::Compacts { &[] } else { &CAPS };
    let (mut caps, answers) = (Vec::from_iter(places.iter().filter_map(at)), ANSWERS.iter().find_map(at).unwrap_or(1));
    caps.dedup();
    let most = grant.map_or(model.max_output_tokens, |grant| grant.max_tokens).into();
    let output = match caps[..] {
        [] if name == "embedder" => 0,
        [] if operation.work() == Work::Compacts => most,
        [] if operation.work() == Work::Draws => most * answers,
        [0] if sent.get("max_tokens").is_some() && operation.protocol.name != "openai" => 0,
        [cap] if (1..=most).contains(&cap) => cap * answers,
        _ => panic!("the caps are {caps:?}"),
    };
    let bytes: usize = READ_BY_MODELS.iter().map(|field| text_bytes(&sent[field])).sum();
    let units = Units { input: (bytes as u64).min(model.max_input_tokens.into()), output, ..Units::default() };
    assert!(model.price.cost(units) <= bound, "{units:?} cost more than {bound}");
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
    let Some(document) = Document::read(body) else { return };
    for protocol in PROTOCOLS {
        let _ = (protocol.read_answer)(document.view());
    }
    let others = ["/model/m/converse", "/v1/models/m:generateContent", "/v1/images/generations"];
    let operations =
        ["/v1/chat/completions", "/v1/responses", "/v1/messages"].map(|path| registry::find(path).unwrap());
    let units_of = |operation| {
        let reply = WholeReply::read(operation, body, true);
        assert!(reply.redacted.is_none_or(|redacted| Document::read(redacted.as_bytes()).is_some()));
        let (units, price) = (reply.tally.final_usage()?, CONFIG.models["openai"].price);
        assert!(price.cost(units) >= price.cost(Units { output: units.output, ..Units::default() }));
        Some(units)
    };
    let [converse, gemini, images] = others.map(|path| units_of(registry::find(path).unwrap()));
    let [chat, responses, messages] = operations.map(units_of);
    let Some(parsed) = json::lenient::<Value>(body) else { return };
    let usage = &parsed["usage"];
    for (tokens, usage, input, output) in [
        (chat, usage, "prompt_tokens", "completion_tokens"),
        (responses, usage, "input_tokens", "output_tokens"),
        (converse, usage, "inputTokens", "outputTokens"),
        (gemini, &parsed["usageMetadata"], "promptTokenCount", "candidatesTokenCount"),
        // Its passes, if it lists them, are believed before its totals.
        (messages.filter(|_| usage["iterations"].is_null()), usage, "input_tokens", "output_tokens"),
    ] {
        let stated = |name: &str| usage[name].as_u64().unwrap_or(0);
        let is_plain = usage.as_object().is_some_and(|counts| counts.len() == 2)
            && [input, output].iter().all(|name| (1..1_000_000).contains(&stated(name)));
        assert!(tokens.is_some() || !is_plain, "{usage} was not read");
        assert!(tokens.is_none_or(|tokens| tokens.prompt() >= stated(input) && tokens.output >= stated(output)));
    }
    assert!(images.is_none_or(|units| units.images == parsed["data"].as_array().map_or(0, Vec::len) as u64));
    let last_chunk = format!("data: {{\"choices\":[],\"usage\":{usage}}}\n\n");
    let streamed = read(operations[0], Filter::default(), [last_chunk.as_bytes()]).unwrap().0.final_usage();
    assert!(streamed == chat || !usage.is_object());
}

/// Cut at any one byte, or at all of them, a stream is passed on and charged just as the whole one is.
pub fn stream(bytes: &[u8]) {
    #[rustfmt::skip]
    let paths = ["/v1/chat/completions", "/v1/responses", "/v1/messages", "/v1/models/m:streamGenerateContent", "/v1/images/generations"];
    check_stream(&paths, bytes, true);
}

/// The same for AWS's frames. A fuzzer finds no checksum, so each line is also made the event of a sound frame.
pub fn frames(bytes: &[u8]) {
    let paths = ["/model/m/converse-stream", "/model/m/invoke-with-response-stream"];
    check_stream(&paths, bytes, false);
    let framing = registry::find(paths[0]).unwrap().protocol.framing;
    let sound = Vec::from_iter(String::from_utf8_lossy(bytes).lines().flat_map(|line| framing.encode("", line)));
    check_stream(&paths, &sound, true);
}

/// Unless it `is_whole`, its last frame may be left out.
fn check_stream(paths: &[&str], bytes: &[u8], is_whole: bool) {
    for operation in paths.iter().map(|path| registry::find(path).unwrap()) {
        let Some(whole) = read(operation, Filter::default(), [bytes]) else { continue };
        let passed = if is_whole { bytes } else { &bytes[..whole.1.len()] };
        assert_eq!(whole.1, passed, "a stream is not passed on as it came");
        assert_eq!(read(operation, Filter::default(), bytes.chunks(1)).as_ref(), Some(&whole));

        let filter = Filter { hides_cost: false, hides_usage: true, only_answers: true, most_output_events: None };
        let filtered = read(operation, filter, [bytes]);
        assert_eq!(filtered.as_ref().map(|(tally, _)| tally), Some(&whole.0));
        assert_eq!(read(operation, filter, bytes.chunks(1)), filtered);
        // Only where there is usage to lose, since this takes the square of the length.
        for cut in (0..bytes.len()).filter(|_| whole.0.final_usage().is_some()) {
            assert_eq!(read(operation, filter, [&bytes[..cut], &bytes[cut..]]), filtered, "cut at {cut}");
        }
    }
}

fn read<'a>(
    operation: Operation,
    filter: Filter,
    pieces: impl IntoIterator<Item = &'a [u8]>,
) -> Option<(Tally, Vec<u8>)> {
    let (mut reader, mut passed) = (StreamReader::new(operation, 1, filter), Vec::new());
    for piece in pieces {
        reader.read(piece).ok()?;
        passed.extend(reader.take_ready());
    }
    let (tally, rest) = reader.close(false);
    Some((tally, [passed, rest].concat()))
}
