//! Image generation.

use std::borrow::Cow;

use serde_json::{Value, json};

use crate::Problem;
use crate::input::lazy::View;
use crate::model::demand::{Cure, Demand, MOST_IMAGES};
use crate::model::edits::{Draft, Edits};
use crate::model::inspect::Inspector;
use crate::model::node::Object;
use crate::model::protocol::{Description, Endpoint, Served, Work};
use crate::model::report::{Fault, Report};
use crate::money::cost::Units;

#[rustfmt::skip]
const FIELDS: &[&str] = &[
    "background", "model", "moderation", "n", "output_compression", "output_format", "partial_images", "prompt", "quality",
    "response_format", "safety_identifier", "size", "stream", "style", "user",
];
const SEVERAL: &str = "more than one still image";
const UNBOUNDED: &[(&str, &str)] =
    &[("complexity", SEVERAL), ("frame_count", SEVERAL), ("frame_duration_ms", SEVERAL), ("svg", SEVERAL)];
const MOST_PREVIEWS: u32 = 3;
const TOKENS_OF_PREVIEW: u32 = 100;
const LONGEST_SETTING: usize = 200;

pub struct Generations;

impl Endpoint for Generations {
    fn describe(&self) -> &'static Description {
        &Description {
            path: "/v1/images/generations",
            upstream_path: "/images/generations",
            summary: "Make images, in OpenAI's protocol",
            work: Work::Draws,
            served: Served::UnlessRouted,
        }
    }

    fn inspect(&self, body: &Object) -> Result<Demand, Problem> {
        let mut inspector = Inspector::default();
        inspector.beyond_text("prompt", "for an image");
        body.require("prompt")?;
        inspector.fields(body, FIELDS, UNBOUNDED)?;
        inspector.answer(body, &[])?;
        inspector.answers(body, "n", MOST_IMAGES)?;
        if body.text("output_format")?.is_some_and(|format| !["jpeg", "png", "webp"].contains(&&*format)) {
            inspector.unbounded("output_format", "output_format", SEVERAL)?;
        }
        let previews = body.get("partial_images")?.map_or(Ok(0), |count| {
            let previews = count.read().filter(|count| *count <= MOST_PREVIEWS);
            previews.ok_or_else(|| count.invalid(format!("must be a whole number from 0 to {MOST_PREVIEWS}")))
        })?;
        for field in ["partial_images", "quality", "size"] {
            if body.get(field)?.is_some_and(|value| value.raw.get() != "0") {
                inspector.curable(field, field, "a choice that changes the price of an image", Cure::TokenPrice)?;
            }
        }
        let setting = |name: &str| {
            let value = Some(body.members[name].get()).filter(|json| json.len() <= LONGEST_SETTING);
            (name.to_owned(), value.and_then(|json| serde_json::from_str(json).ok()).unwrap_or_default())
        };
        let settings = body.others(&["prompt"]).map(setting).collect();
        Ok(Demand { extra_output: previews * TOKENS_OF_PREVIEW, settings, ..inspector.demand })
    }

    fn render(&self, draft: &mut Draft, edits: &Edits) -> Result<(), Problem> {
        draft.set("model", edits.model);
        edits.pin.iter().for_each(|(field, value)| draft.set(field, value));
        Ok(())
    }

    fn read_reply(&self, reply: View) -> Report {
        let [data, usage, error, kind, object] = reply.pick(["data", "usage", "error", "type", "object"]);
        Report {
            is_answer: data.is_list(),
            usage: Some(with_tokens(Units { images: data.entries().count() as u64, ..Units::default() }, usage)),
            error: Fault::reported(reply, [error, kind, object]),
            ..Report::default()
        }
    }

    fn redact_reply<'a>(&self, reply: View<'a>) -> Cow<'a, str> {
        reply.only(&["created", "data", "usage"])
    }

    fn read_event(&self, event: View, earlier: Option<Units>) -> Report {
        let [kind, image, usage, error, object] = event.pick(["type", "b64_json", "usage", "error", "object"]);
        let (error, before) = (Fault::reported(event, [error, kind, object]), earlier.unwrap_or_default());
        let shown = Report { is_answer: true, output_bytes: image.raw().len() as u64, error, ..Report::default() };
        match &*kind.text() {
            "image_generation.partial_image" => shown,
            // Each image has one, with its own usage.
            "image_generation.completed" => Report {
                usage: Some(with_tokens(Units { images: before.images + 1, ..before }, usage)),
                finished: 1,
                ..shown
            },
            _ => Report { error, ..Report::default() },
        }
    }

    fn error_event(&self, error: Value) -> (&'static str, Value) {
        ("error", json!({ "type": "error", "error": error }))
    }
}

fn with_tokens(units: Units, usage: View) -> Units {
    let [input, output] = usage.pick(["input_tokens", "output_tokens"]).map(|count| count.count().unwrap_or(0));
    Units { input: units.input + input, output: units.output + output, ..units }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{Setup, assert_needs_allow, cost, cost_of, cost_of_events, framed};

    const IMAGES: &str = "/v1/images/generations";
    const FLAT: Setup =
        Setup { upstream: "", model: "price.image = 0.04\npin = { size = '1024x1024' }", is_restricted: false };

    #[test]
    fn each_image_is_held_with_its_previews() {
        let by_tokens = Setup::default().prepare(IMAGES, &json!({ "n": 3, "partial_images": 2, "quality": "high" }));
        assert_eq!(by_tokens.unwrap().quote.output(), 3 * (50 + 200));
        assert_eq!(FLAT.prepare(IMAGES, &json!({ "n": 10 })).unwrap().quote.bound().to_string(), "0.4");
        for (changes, field) in
            [(json!({ "frame_count": 9 }), "frame_count"), (json!({ "output_format": "gif" }), "output_format")]
        {
            assert_needs_allow(IMAGES, &changes, field, field);
        }
    }

    #[test]
    fn a_price_for_each_image_is_only_for_what_is_pinned() {
        for asked in [json!({}), json!({ "size": "1024x1024" }), json!({ "size": null })] {
            FLAT.assert_sends(IMAGES, asked, json!({ "size": "1024x1024" }));
        }
        for (field, value) in
            [("size", json!("4096x4096")), ("quality", json!("high")), ("partial_images", json!(1)), ("n", json!(11))]
        {
            assert_eq!(FLAT.refused_at(IMAGES, &json!({ field: value })), field);
        }
        for path in ["/v1/chat/completions", "/v1/embeddings"] {
            assert_eq!(FLAT.refused_at(path, &json!({})), "model");
        }
    }

    #[test]
    fn a_reply_costs_its_tokens_or_the_images_that_came() {
        let usage = json!({ "input_tokens": 5, "output_tokens": 7 });
        let completed = json!({ "type": "image_generation.completed", "b64_json": "AA", "usage": usage });
        assert_eq!(cost(IMAGES, &json!({ "data": [{}], "usage": usage }).to_string()), "7.000005");
        assert_eq!(cost(IMAGES, r#"{"data": [{}]}"#), "~50.0099");
        assert_eq!(
            cost_of_events(IMAGES, &[json!({ "type": "image_generation.partial_image" }), completed.clone()]),
            "7.000005"
        );
        let flat =
            |reply: &[u8]| cost_of(IMAGES, reply, false, FLAT.prepare(IMAGES, &json!({ "n": 3 })).unwrap().quote);
        let costs = [&br#"{"data": [{}, {}]}"#[..], &framed(IMAGES, &[completed]), b"data: {}\n\n"].map(flat);
        assert_eq!(costs, ["0.08", "0.04", "~0.12"]);
    }
}
