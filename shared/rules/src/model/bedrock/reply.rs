//! What a reply in Converse says, and each of its events.

use crate::Problem;
use crate::input::lazy::View;
use crate::model::completion::Completion;
use crate::model::report::Report;
use crate::money::cost::Units;

pub fn read(reply: View) -> Report {
    let [output, usage] = reply.pick(["output", "usage"]);
    Report { is_answer: output.is_object(), usage: units(usage), ..Report::default() }
}

pub fn read_event(event: View) -> Report {
    let Some((kind, payload)) = event.members().next() else { return Report::default() };
    let plain = Report { is_answer: payload.is_object(), ..Report::default() };
    match &*kind.text() {
        "contentBlockStart" => {
            Report { output_bytes: payload.get("start").text_bytes(&["toolUseId", "type"]), ..plain }
        }
        "contentBlockDelta" => Report { output_bytes: payload.get("delta").text_bytes(&[]), ..plain },
        "messageStop" => Report { finished: 1, ..plain },
        "metadata" => Report { usage: units(payload.get("usage")), completes_usage: true, is_last: true, ..plain },
        "messageStart" | "contentBlockStop" => plain,
        _ => Report::default(),
    }
}

pub fn read_answer(reply: View) -> Result<Completion, Problem> {
    let [output, reason, usage] = reply.pick(["output", "stopReason", "usage"]);
    Completion::of(output.get("message"), reason, units(usage))
}

/// The cache's counts are besides the input.
fn units(usage: View) -> Option<Units> {
    let [input, output, read, written, details] =
        usage.pick(["inputTokens", "outputTokens", "cacheReadInputTokens", "cacheWriteInputTokens", "cacheDetails"]);
    let (written, long_lived) = (written.count_or_zero()?, details.entries().filter(|it| it.get("ttl").text() != "5m"));
    let long = long_lived.map(|detail| detail.get("inputTokens").count_or_zero()).sum::<Option<u64>>()?.min(written);
    Some(Units {
        input: input.count()?,
        cache_read: read.count_or_zero()?,
        cache_write: written - long,
        cache_write_long: long,
        output: output.count()?,
        ..Units::default()
    })
}
