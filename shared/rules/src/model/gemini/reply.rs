//! What a reply of Gemini says. Each event of a stream has the same shape.

use crate::Problem;
use crate::input::lazy::View;
use crate::model::completion::{Completion, Finish, finish};
use crate::model::refusal::provider_error;
use crate::model::report::{Fault, Report};
use crate::money::cost::Units;

pub fn read(reply: View) -> Report {
    let [candidates, feedback, usage] = reply.pick(["candidates", "promptFeedback", "usageMetadata"]);
    let is_blocked = !feedback.get("blockReason").is_empty();
    let mut report = Report {
        is_answer: candidates.is_list() || is_blocked || usage.is_object(),
        usage: units(usage),
        completes_usage: is_blocked,
        finished: is_blocked.into(),
        error: fault(reply),
        ..Report::default()
    };
    for [content, reason] in candidates.entries().map(|candidate| candidate.pick(["content", "finishReason"])) {
        report.output_bytes += content.get("parts").text_bytes(&["id", "thoughtSignature"]);
        report.finished += u32::from(!matches!(&*reason.text(), "" | "FINISH_REASON_UNSPECIFIED"));
    }
    report
}

pub fn fault(reply: View) -> Option<Fault> {
    let error = Some(reply.get("error")).filter(|error| !error.is_empty())?;
    let [details, status] = error.pick(["details", "status"]);
    // Google answers both with 400.
    let is_bad_key = details.entries().any(|detail| detail.get("reason").text().starts_with("API_KEY_"));
    Some(match &*status.text() {
        _ if is_bad_key => Fault::BadKey,
        "FAILED_PRECONDITION" if error.get("message").text().contains("billing") => Fault::OutOfCredit,
        _ => Fault::of(error),
    })
}

pub fn read_answer(reply: View) -> Result<Completion, Problem> {
    let [candidates, feedback, usage] = reply.pick(["candidates", "promptFeedback", "usageMetadata"]);
    let ([content, reason], usage) = (candidates.first().pick(["content", "finishReason"]), units(usage));
    if !feedback.get("blockReason").is_empty() {
        return Ok(Completion { finish: Some(Finish::ContentFilter), usage, ..Completion::default() });
    }
    if candidates.is_empty() {
        return Err(provider_error("the reply has no candidate"));
    }
    let spoken = content.get("parts").entries().filter(|part| part.get("thought").is_empty());
    Ok(Completion {
        text: spoken.map(|part| part.get("text").text()).collect(),
        is_refusal: false,
        finish: finish(reason)?,
        usage,
    })
}

/// A count of 0 is left out.
fn units(usage: View) -> Option<Units> {
    let [prompt, others @ ..] = usage.pick([
        "promptTokenCount",
        "cachedContentTokenCount",
        "toolUsePromptTokenCount",
        "candidatesTokenCount",
        "thoughtsTokenCount",
    ]);
    let [cache_read, of_tools, answer, thoughts] = others.map(View::count_or_zero);
    Some(Units {
        input: prompt.count()?.saturating_sub(cache_read?) + of_tools?,
        cache_read: cache_read?,
        output: answer? + thoughts?,
        ..Units::default()
    })
}
