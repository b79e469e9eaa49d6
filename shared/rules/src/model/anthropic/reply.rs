//! What a reply in Messages says, and each of its events.

use std::borrow::Cow;

use crate::Problem;
use crate::input::lazy::View;
use crate::model::completion::Completion;
use crate::model::report::{Fault, Report};
use crate::money::cost::Units;

/// For inference that is kept within the United States.
pub const US_SURCHARGE_PERCENT: u8 = 10;
const ANSWER_FIELDS: &[&str] = &[
    "content",
    "context_management",
    "id",
    "model",
    "role",
    "stop_details",
    "stop_reason",
    "stop_sequence",
    "type",
    "usage",
];
const EVENT_FIELDS: &[&str] = &["content_block", "context_management", "delta", "index", "type", "usage"];
/// Of a block, what the model did not write.
const LABELS: &[&str] = &["type", "id"];

pub fn read(reply: View) -> Report {
    let [content, usage, error, kind, object] = reply.pick(["content", "usage", "error", "type", "object"]);
    let error = Fault::reported(reply, [error, kind, object]);
    Report {
        is_answer: content.is_list(),
        // Only a failure is charged by these.
        output_bytes: error.map_or(0, |_| content.text_bytes(LABELS)),
        usage: units(usage, None).filter(|_| has_output_count(usage)),
        searches: searches(usage),
        has_searched: content.entries().any(is_search),
        error,
        ..Report::default()
    }
}

pub fn read_event(event: View, earlier: Option<Units>) -> Report {
    let [kind, delta, block, message, usage, error, object] =
        event.pick(["type", "delta", "content_block", "message", "usage", "error", "object"]);
    let plain = Report { is_answer: true, error: Fault::reported(event, [error, kind, object]), ..Report::default() };
    match &*kind.text() {
        "message_start" => Report { usage: units(message.get("usage"), None), ..plain },
        "content_block_start" => {
            Report { output_bytes: block.text_bytes(LABELS), has_searched: is_search(block), ..plain }
        }
        "content_block_delta" => Report { output_bytes: delta.text_bytes(LABELS), ..plain },
        "message_delta" => {
            let searches = searches(usage);
            let usage = units(usage, earlier).filter(|_| has_output_count(usage));
            Report { usage, searches, completes_usage: usage.is_some(), ..plain }
        }
        "message_stop" => Report { is_last: true, ..plain },
        "content_block_stop" | "ping" => plain,
        _ => Report { is_answer: false, ..plain },
    }
}

pub fn redact(reply: View<'_>) -> Cow<'_, str> {
    reply.only(ANSWER_FIELDS)
}

pub fn redact_event(event: View<'_>) -> Cow<'_, str> {
    event.filtered(|name, value| match name {
        "message" if value.is_object() => Some(redact(value)),
        _ => EVENT_FIELDS.contains(&name).then(|| value.raw()),
    })
}

pub fn read_answer(reply: View) -> Result<Completion, Problem> {
    let [reason, usage] = reply.pick(["stop_reason", "usage"]);
    Completion::of(reply, reason, units(usage, None))
}

fn searches(usage: View) -> Option<u64> {
    usage.get("server_tool_use").get("web_search_requests").count()
}

fn is_search(block: View) -> bool {
    let [kind, name] = block.pick(["type", "name"]);
    kind.text() == "web_search_tool_result" || (kind.text() == "server_tool_use" && name.text() == "web_search")
}

fn has_output_count(usage: View) -> bool {
    usage.pick(["output_tokens", "iterations"]).iter().any(|count| !count.is_empty())
}

/// The top-level counts leave out some passes, which `iterations` has.
fn units(usage: View, earlier: Option<Units>) -> Option<Units> {
    let [passes, region] = usage.pick(["iterations", "inference_geo"]);
    let surcharge_percent = match &*region.text() {
        "" => earlier.map_or(0, |earlier| earlier.surcharge_percent),
        region if region.eq_ignore_ascii_case("us") => US_SURCHARGE_PERCENT,
        _ => 0,
    };
    if !passes.is_list() || passes.is_empty() {
        return Some(Units { surcharge_percent, ..pass(usage, earlier)? });
    }
    passes.entries().try_fold(Units::default(), |sum, counts| {
        let pass = pass(counts, None).filter(|_| has_output_count(counts))?;
        Some(Units {
            input: sum.input + pass.input,
            cache_read: sum.cache_read + pass.cache_read,
            cache_write: sum.cache_write + pass.cache_write,
            cache_write_long: sum.cache_write_long + pass.cache_write_long,
            output: sum.output + pass.output,
            surcharge_percent,
            ..sum
        })
    })
}

/// In a stream, later counts replace the earlier ones.
fn pass(usage: View, earlier: Option<Units>) -> Option<Units> {
    let [input, read, written, lifetimes, output] = usage.pick([
        "input_tokens",
        "cache_read_input_tokens",
        "cache_creation_input_tokens",
        "cache_creation",
        "output_tokens",
    ]);
    let before = earlier.or(input.count().map(|_| Units::default()))?;
    let was = [before.input, before.cache_read, before.cache_write + before.cache_write_long];
    let or = |count: View, was| if count.is_null() { Some(was) } else { count.count() };
    let stated = [or(input, was[0])?, or(read, was[1])?, or(written, was[2])?];
    // Some hosts fill in zeros at the end. A zero is real only if the tokens have moved to another count.
    let has_moved = stated.iter().zip(was).any(|(stated, was)| *stated > was);
    let [input, cache_read, written] =
        [0, 1, 2].map(|at| if stated[at] > 0 || has_moved { stated[at] } else { was[at] });
    let long = lifetimes.get("ephemeral_1h_input_tokens").count_or_zero()?.max(before.cache_write_long).min(written);
    let output = or(output, before.output)?;
    Some(Units { input, cache_read, cache_write: written - long, cache_write_long: long, output, ..before })
}
