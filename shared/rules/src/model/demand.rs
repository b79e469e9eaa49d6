//! What a request asks for. It is the same for every model, and any model's settings turn it into a bound.

use super::price::Cache;

pub const MOST_ANSWERS: u32 = 128;
pub const MOST_IMAGES: u32 = 10;
pub const MOST_PROMPTS: u32 = 2048;

#[derive(Debug, Default)]
pub struct Demand {
    /// Input besides the body's own bytes: what NFKC adds to its text, and tools that it refers to again.
    pub extra_bytes: u64,
    pub images: u64,
    /// What the images take of the body.
    pub image_bytes: u64,
    /// The first of its input that stands for more than it says, so that only the model's window or a count bounds it.
    pub without_size: Option<Feature>,
    /// Its input could be another by the time of the call, as what a URL names can.
    pub may_change: bool,
    pub search: Option<Search>,
    /// Each may fill the window.
    pub prompts: u32,
    pub cache: Cache,
    /// It asks for a long-lived cache, in a protocol whose usage need not say for how long it wrote.
    pub writes_long: bool,
    pub surcharge_percent: u8,
    /// Each may fill the cap. Without any, it has no output.
    pub answers: u32,
    /// The caller's own cap on each answer.
    pub cap: Option<u32>,
    /// Output that each answer has besides the cap, as an image's previews are.
    pub extra_output: u32,
    /// Its values of the fields that a model may pin.
    pub settings: Vec<(String, serde_json::Value)>,
    pub streams: bool,
    /// It asks for an event that has only the stream's usage.
    pub wants_usage: bool,
    /// What it names of the provider's stored state.
    pub references: Vec<Reference>,
    /// The provider keeps its answer, for later requests to refer to.
    pub is_stored: bool,
    /// The first of each kind.
    pub unbounded: Vec<Unbounded>,
    /// The first thing that is more than text and one answer to it.
    pub beyond_text: Option<Feature>,
}

/// The provider's tool for searching the web, or the tools that the request defines.
#[derive(Clone, Copy, Debug)]
pub struct Search {
    pub is_of_web: bool,
    /// The caller's own cap on searches.
    pub most: Option<u32>,
    /// The output cap holds for each pass between searches, and not for all together.
    pub renews_cap: bool,
}

#[derive(Clone, Debug)]
pub struct Feature {
    /// Such as `messages.0.content`.
    pub path: String,
    /// Continues the sentence "It is".
    pub what: &'static str,
}

#[derive(Debug)]
pub struct Reference {
    pub path: String,
    pub id: String,
}

/// Something whose cost has no bound.
#[derive(Debug)]
pub struct Unbounded {
    pub feature: Feature,
    /// In a model's `allow`.
    pub name: String,
    pub cure: Cure,
}

/// The setting of a model with which something needs no `allow`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cure {
    None,
    LongCachePrice,
    SearchPrice,
    UnknownFields,
    /// Prices for tokens, since its cost shows in those.
    TokenPrice,
}
