//! A model provider that fails as each prompt says, and keeps its own bill.

use super::wire::{Usage, Wire};
use rust_decimal::Decimal;
use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Json;
use axum::body::Body;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use http::StatusCode;
use serde::{Deserialize, Serialize};

use crate::support::{Received, Upstream};

/// A token of output costs a dollar, and one of input a cent.
pub const CAP: u64 = 10;
/// In dollars.
pub const IMAGE: u64 = 5;
const BYTES_OF_TOKEN: usize = 4;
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
    /// Also the call's session, by which its receipt is found.
    pub serial: usize,
    pub wire: Wire,
    pub fate: Fate,
    pub output_tokens: u64,
}

/// Of one call, over all of its attempts.
#[derive(Clone, Default)]
pub struct Bill {
    pub dollars: Decimal,
    /// Each attempt's, as the provider had it.
    pub fates: Vec<Fate>,
}

impl Bill {
    /// Whether the gate was told all that was billed.
    pub fn is_reported(&self) -> bool {
        self.fates.iter().all(|fate| fate.reports_usage() || *fate == Fate::Overloaded)
    }
}

pub struct Provider {
    pub upstream: Upstream,
    /// While it is set, the model `m` is overloaded, and its fallback is not.
    pub is_in_outage: Arc<AtomicBool>,
    bills: Arc<Mutex<HashMap<usize, Bill>>>,
}

impl Provider {
    pub async fn start() -> Self {
        let (bills, is_in_outage) = (Arc::<Mutex<HashMap<usize, Bill>>>::default(), Arc::<AtomicBool>::default());
        let (kept, outage) = (bills.clone(), is_in_outage.clone());
        let upstream = Upstream::start(move |request: Received| {
            let body = request.json();
            let prompt = Wire::PROMPTS.iter().find_map(|at| body.pointer(at)?.as_str()).unwrap();
            let Order { serial, wire, fate, output_tokens } = serde_json::from_str(prompt).unwrap();
            let fate = match body["model"].as_str() {
                Some("spare") if fate.streams() => Fate::Stream,
                Some("spare") => Fate::Whole,
                Some("m") if outage.load(Ordering::Relaxed) => Fate::Overloaded,
                _ => fate,
            };
            let cap = Wire::CAPS.iter().find_map(|at| body.pointer(at)?.as_u64()).unwrap_or(u64::MAX);
            let wanted = if wire == Wire::Images { output_tokens.div_ceil(IMAGE) } else { output_tokens };
            let usage = Usage { input: (prompt.len() / BYTES_OF_TOKEN) as u64, output: wanted.min(cap) };
            let mut bills = kept.lock().unwrap();
            let bill = bills.entry(serial).or_default();
            bill.fates.push(fate);
            bill.dollars += match wire {
                _ if fate == Fate::Overloaded => Decimal::ZERO,
                Wire::Images => (usage.output * IMAGE).into(),
                _ => Decimal::new(usage.input as i64, 2) + Decimal::from(usage.output),
            };
            answer(wire, fate, usage)
        });
        Self { upstream: upstream.await, is_in_outage, bills }
    }

    pub fn bill(&self, serial: usize) -> Bill {
        self.bills.lock().unwrap().get(&serial).cloned().unwrap_or_default()
    }
}

async fn answer(wire: Wire, fate: Fate, usage: Usage) -> Response {
    let framing = wire.framing();
    let mut events = wire.events(usage).into_iter().map(|event| Ok(framing.encode("", &event.to_string())));
    match fate {
        Fate::Overloaded => StatusCode::SERVICE_UNAVAILABLE.into_response(),
        Fate::FailsAfterItsWork => StatusCode::GATEWAY_TIMEOUT.into_response(),
        Fate::NoUsage => Json(wire.whole(usage, false)).into_response(),
        Fate::TimesOut => std::future::pending().await,
        Fate::ReplyBreaks => slowly("application/json", vec![Ok("{".into()), Err("broken")]),
        Fate::StreamBreaks => slowly(framing.media_type(), vec![events.next().unwrap(), Err("broken")]),
        Fate::Stream | Fate::CallerLeavesInMidStream => slowly(
            framing.media_type(),
            events.chain((wire == Wire::Chat).then(|| Ok("data: [DONE]\n\n".into()))).collect(),
        ),
        Fate::Whole | Fate::CallerLeavesAtOnce => {
            slowly("application/json", vec![Ok(wire.whole(usage, true).to_string().into())])
        }
    }
}

fn slowly(content_type: &'static str, pieces: Vec<Result<Vec<u8>, &'static str>>) -> Response {
    let pieces = stream::iter(pieces).then(|piece| async {
        tokio::time::sleep(Duration::from_millis(10)).await;
        piece
    });
    ([("content-type", content_type)], Body::from_stream(pieces)).into_response()
}
