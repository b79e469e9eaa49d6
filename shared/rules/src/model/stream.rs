//! Reads a provider's stream for its tally, and decides which of its bytes the caller gets.

use super::costless::without_cost;
use super::framing::{Content, Decoder, Frame, LARGEST_EVENT};
use super::protocol::Operation;
use super::refusal::provider_error;
use super::report::{Fault, Report};
use super::tally::Tally;
use crate::Problem;

/// What is kept from the caller.
#[derive(Clone, Copy, Default)]
pub struct Filter {
    pub hides_usage: bool,
    pub hides_cost: bool,
    /// Anything else may tell of the owner's account, as the provider's words about a failure do.
    pub only_answers: bool,
    /// Output past this many events ends the stream.
    pub most_output_events: Option<u64>,
}

/// The last event, and an error, are kept back, so that the call can be settled first.
pub struct StreamReader {
    decoder: Box<dyn Decoder>,
    passing: Passing,
}

struct Passing {
    operation: Operation,
    filter: Filter,
    tally: Tally,
    ready: Vec<u8>,
    kept_back: Vec<u8>,
    is_ending: bool,
    is_cut: bool,
    passed_last_frame: bool,
    /// Of what has been taken.
    last_bytes: Vec<u8>,
}

impl StreamReader {
    pub fn new(operation: Operation, answers: u32, filter: Filter) -> Self {
        let (ready, kept_back, is_ending, is_cut, last_bytes) = Default::default();
        let (tally, passed_last_frame) = (Tally::expecting(answers), !filter.only_answers);
        let passing =
            Passing { operation, filter, tally, ready, kept_back, is_ending, is_cut, passed_last_frame, last_bytes };
        Self { decoder: operation.protocol.framing.decoder(), passing }
    }

    /// Takes the bytes however they are cut up.
    pub fn read(&mut self, bytes: &[u8]) -> Result<(), Problem> {
        self.decoder.read(bytes, &mut |frame| self.passing.take(frame))?;
        match self.passing.kept_back.len() <= 2 * LARGEST_EVENT {
            true => Ok(()),
            false => Err(provider_error("the stream goes on after its end")),
        }
    }

    /// The bytes that can be passed on now.
    pub fn take_ready(&mut self) -> Vec<u8> {
        let Passing { ready, last_bytes, .. } = &mut self.passing;
        last_bytes.extend_from_slice(&ready[ready.len().saturating_sub(4)..]);
        last_bytes.drain(..last_bytes.len().saturating_sub(4));
        std::mem::take(ready)
    }

    /// Whether nothing more is due but, perhaps, its usage.
    pub fn is_ending(&self) -> bool {
        self.passing.is_ending
    }

    /// Whether it has passed [`Filter::most_output_events`].
    pub fn is_cut(&self) -> bool {
        self.passing.is_cut
    }

    pub fn tally(&self) -> &Tally {
        &self.passing.tally
    }

    /// What has to come between the bytes that were taken and an event of the gate's own.
    pub fn separator(&self) -> &'static [u8] {
        self.passing.operation.protocol.framing.separator(&self.passing.last_bytes)
    }

    /// At the end of the stream: its tally, and the bytes that were kept back.
    pub fn close(mut self, has_broken: bool) -> (Tally, Vec<u8>) {
        self.passing.is_ending = true;
        match has_broken {
            true => self.passing.tally.break_off(),
            false => self.decoder.close(&mut |frame| self.passing.take(frame)),
        }
        (self.passing.tally, [self.passing.ready, self.passing.kept_back].concat())
    }
}

impl Passing {
    fn take(&mut self, Frame { bytes, content }: Frame) {
        let (Operation { protocol, endpoint }, filter) = (self.operation, self.filter);
        let (name, data, json) = match content {
            _ if self.is_cut => return,
            Content::Event { name, data, json } if !data.is_empty() || name == "error" => (name, data, json),
            Content::Continuation if !self.passed_last_frame => return,
            _ if filter.only_answers => return,
            _ => return self.pass(bytes),
        };
        let end_marker = endpoint.end_marker().filter(|marker| marker.as_bytes() == data);
        let mut report = match json {
            Some(json) => endpoint.read_event(json, self.tally.usage_so_far()),
            None => {
                Report { is_last: end_marker.is_some(), completes_usage: end_marker.is_some(), ..Report::default() }
            }
        };
        if name == "error" {
            report.error = report.error.or(Some(json.map_or(Fault::Other, Fault::of)));
        }
        self.tally.add(&report);
        if filter.most_output_events.is_some_and(|most| self.tally.output_events > most) {
            return self.cut();
        }
        if report.is_last || report.error.is_some() {
            self.is_ending = true;
        } else if report.output_bytes > 0 && self.is_ending {
            // It was not the end after all.
            self.ready.append(&mut self.kept_back);
            self.is_ending = false;
        }

        self.passed_last_frame = false;
        if filter.hides_usage && report.is_only_usage && report.error.is_none() {
            return;
        }
        if !filter.only_answers {
            return match json.filter(|_| filter.hides_cost).and_then(without_cost) {
                Some(data) => self.pass(&protocol.framing.encode(name, &data)),
                None => self.pass(bytes),
            };
        }
        let answer = json.filter(|_| report.is_answer).map(|json| endpoint.redact_event(json));
        if let Some(data) = answer.as_deref().or(end_marker).filter(|_| self.tally.error.is_none()) {
            // A name of the provider's own making could say anything.
            let is_named_by_type = json.is_some_and(|json| !name.is_empty() && json.get("type").text() == name);
            self.pass(&protocol.framing.encode(if is_named_by_type { name } else { "" }, data));
        }
    }

    fn pass(&mut self, bytes: &[u8]) {
        if self.is_ending { &mut self.kept_back } else { &mut self.ready }.extend_from_slice(bytes);
        self.passed_last_frame = !self.filter.only_answers;
    }

    fn cut(&mut self) {
        let Operation { protocol, endpoint } = self.operation;
        (self.is_cut, self.is_ending) = (true, true);
        let Some(event) = endpoint.cap_event().map(|event| event.to_string()) else { return };
        for data in [event.as_str()].into_iter().chain(endpoint.end_marker()) {
            self.pass(&protocol.framing.encode("", data));
        }
        self.tally.add(&Report { is_answer: true, finished: 1, ..Report::default() });
    }
}
