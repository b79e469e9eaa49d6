//! A span for each call, by OTLP and OpenTelemetry's conventions for generative AI.

pub mod config;
mod otlp;
mod span;

pub use self::otlp::{Span, export_request};
pub use self::span::span;
