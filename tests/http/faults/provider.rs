//! A model provider that fails as each prompt says, and keeps its own bill.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Json;
use axum::body::Body;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use http::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::support::{Received, Upstream};

/// What a call holds, in dollars: a token of output costs one, and input is free.
pub const CAP: u64 = 10;
pub const TIMEOUT: Duration = Duration::from_millis(400);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Fate {
    Whole,
    Stream,
    CallerLeavesAtOnce,
    CallerLeavesInMidStream,
    StreamBreaks,
    ReplyBreaks,
    NoUsage,
    TimesOut,
    FailsAfterItsWork,
    Overloaded,
}

impl Fate {
    /// Of one key's calls in a round.
    #[rustfmt::skip]
    pub const ALL: [Self; 15] = [
        Self::Whole, Self::Whole, Self::Whole, Self::Whole, Self::Stream, Self::Stream, Self::Stream,
        Self::CallerLeavesAtOnce, Self::CallerLeavesInMidStream, Self::StreamBreaks, Self::ReplyBreaks, Self::NoUsage,
        Self::TimesOut, Self::FailsAfterItsWork, Self::Overloaded,
    ];

    pub fn streams(self) -> bool {
        matches!(self, Self::Stream | Self::CallerLeavesInMidStream | Self::StreamBreaks)
    }

    fn reports_usage(self) -> bool {
        matches!(self, Self::Whole | Self::Stream | Self::CallerLeavesAtOnce | Self::CallerLeavesInMidStream)
    }
}

/// A prompt, as JSON.
#[derive(Serialize, Deserialize)]
pub struct Order {
    pub token_id: u64,
    /// In [`Fate::ALL`]. The call's input is 4 to this power, so each call has a digit of its own in its key's usage.
    pub position: usize,
    pub output_tokens: u64,
}

/// Of one key.
#[derive(Clone, Copy, Default)]
pub struct Bill {
    pub dollars: u64,
    /// What a gate with a sound store charges for the same calls: the hold, where there is no usage.
    pub fair_charge: u64,
    pub reported_input: u64,
    pub repeats: usize,
    received: u64,
}

impl Bill {
    pub fn has_received(&self, position: usize) -> bool {
        self.received & 4_u64.pow(position as u32) != 0
    }
}

pub struct Provider {
    pub upstream: Upstream,
    bills: Arc<Mutex<HashMap<u64, Bill>>>,
}

impl Provider {
    pub async fn start() -> Self {
        let bills = Arc::<Mutex<HashMap<u64, Bill>>>::default();
        let kept = bills.clone();
        let upstream = Upstream::start(move |request: Received| {
            let body = request.json();
            let order: Order = serde_json::from_str(body["messages"][0]["content"].as_str().unwrap()).unwrap();
            let (fate, input) = (Fate::ALL[order.position], 4_u64.pow(order.position as u32));
            let cap = body["max_tokens"].as_u64().or(body["max_completion_tokens"].as_u64());
            let output = order.output_tokens.min(cap.unwrap_or(u64::MAX));
            let mut bills = kept.lock().unwrap();
            let bill = bills.entry(order.token_id).or_default();
            bill.repeats += usize::from(bill.received & input != 0);
            bill.received |= input;
            if fate != Fate::Overloaded {
                bill.dollars += output;
                bill.fair_charge += if fate.reports_usage() { output } else { CAP };
                bill.reported_input |= if fate.reports_usage() { input } else { 0 };
            }
            answer(fate, input, output)
        });
        Self { upstream: upstream.await, bills }
    }

    pub fn bill(&self, token_id: u64) -> Bill {
        self.bills.lock().unwrap().get(&token_id).copied().unwrap_or_default()
    }
}

async fn answer(fate: Fate, input: u64, output: u64) -> Response {
    let usage = json!({ "prompt_tokens": input, "completion_tokens": output });
    let choices = json!([{ "message": { "content": "Hi." }, "finish_reason": "stop" }]);
    let event = |data| Ok(format!("data: {data}\n\n"));
    let word = event(json!({ "choices": [{ "delta": { "content": "Hi." } }] }));
    match fate {
        Fate::Overloaded => StatusCode::SERVICE_UNAVAILABLE.into_response(),
        Fate::FailsAfterItsWork => StatusCode::GATEWAY_TIMEOUT.into_response(),
        Fate::NoUsage => Json(json!({ "choices": choices })).into_response(),
        Fate::TimesOut => std::future::pending().await,
        Fate::ReplyBreaks => slowly("application/json", vec![Ok("{".into()), Err("broken")]),
        Fate::StreamBreaks => slowly("text/event-stream", vec![word, Err("broken")]),
        Fate::Stream | Fate::CallerLeavesInMidStream => {
            let last = event(json!({ "choices": [], "usage": usage }));
            slowly("text/event-stream", vec![word.clone(), word, last, Ok("data: [DONE]\n\n".into())])
        }
        Fate::Whole | Fate::CallerLeavesAtOnce => {
            slowly("application/json", vec![Ok(json!({ "choices": choices, "usage": usage }).to_string())])
        }
    }
}

fn slowly(content_type: &'static str, pieces: Vec<Result<String, &'static str>>) -> Response {
    let pieces = stream::iter(pieces).then(|piece| async {
        tokio::time::sleep(Duration::from_millis(10)).await;
        piece
    });
    ([("content-type", content_type)], Body::from_stream(pieces)).into_response()
}
