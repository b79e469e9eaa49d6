//! A span for each call, by OTLP and OpenTelemetry's conventions for generative AI.

pub mod config;
pub mod otlp;
pub mod span;
