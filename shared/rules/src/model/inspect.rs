//! What the protocols' inputs have in common: parts, caches, and things whose cost has no bound.

use super::capped::MOST_ENTRIES;
use super::demand::{Cure, Demand, Feature, Reference, Search, Unbounded};
use super::node::{Node, Object};
use super::price::Cache;
use crate::Problem;
use crate::input::data_url::InlineMedia;
use crate::input::json::loosely_equal;

/// Parts within parts, as in a tool's result. Each level is read once more, so there are few.
const DEEPEST_PART: usize = 8;
/// More than an object may have fields.
const MOST_UNBOUNDED: usize = 256;
/// Each is a read.
const MOST_REFERENCES: usize = 2000;
const TOO_DEEP: &str = "has parts that are nested too deep";
pub const UNSIZED: &str = "input of unknown size";
/// Top-level fields that raise the cost or the cap on some host, or in another protocol.
#[rustfmt::skip]
const COSTLY_ELSEWHERE: &[&str] = &[
    "api_base", "audio", "background", "base_url", "best_of", "cached_content", "candidate_count", "compound_custom",
    "container", "conversation", "data_sources", "deployment_id", "documents", "enable_code_interpreter", "enable_search",
    "extra_body", "extra_headers", "fallbacks", "generation_config", "google", "inference_geo", "max_completion_tokens",
    "max_gen_len", "max_length", "max_new_tokens", "max_output_tokens", "max_tokens", "max_tokens_to_sample", "mcp_servers",
    "min_tokens", "modalities", "model", "model_id", "models", "multi_agent", "n", "n_cmpl", "n_predict", "num_predict", "num_return_sequences",
    "options", "plugins", "preset", "previous_response_id", "provider", "route", "sampling_params", "search_mode",
    "search_options", "search_parameters", "search_settings", "service_tier", "speed", "thinking_budget", "tools",
    "use_beam_search", "web_search", "web_search_options",
];
pub const OWNERS: &str = "an object in the owner's account with the provider";

/// What a part of the input costs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// Its bytes, and whatever its own parts do.
    Text,
    Image,
    /// A document whose tokens its bytes do not bound.
    File,
    /// Something else that stands for more than it says, such as encrypted content.
    Unsized,
    /// Why it has no bound.
    Refused(&'static str),
}

/// What a protocol makes of a part with this `type`.
pub type Classify = fn(&str, &Object) -> Result<Part, Problem>;

/// Gathers a request's demand.
pub struct Inspector {
    pub demand: Demand,
    classify: Classify,
    parts: usize,
}

impl Default for Inspector {
    /// For a protocol whose parts have no `type`.
    fn default() -> Self {
        Self::new(|_, _| Ok(Part::Unsized))
    }
}

impl Inspector {
    pub fn new(classify: Classify) -> Self {
        Self { demand: Demand { prompts: 1, ..Demand::default() }, classify, parts: 0 }
    }

    /// Notes a request for one answer, whose cap is the least in these fields.
    pub fn answer(&mut self, body: &Object, cap_fields: &[&str]) -> Result<(), Problem> {
        for field in cap_fields {
            self.demand.cap = self.demand.cap.into_iter().chain(cap_in(body, field)?).min();
        }
        (self.demand.answers, self.demand.streams) = (1, body.flag("stream")?);
        Ok(())
    }

    pub fn tier(&mut self, body: &Object, no_dearer: &[&str]) -> Result<(), Problem> {
        match body.text("service_tier")?.filter(|tier| tier != "auto" && !no_dearer.contains(&tier.as_str())) {
            Some(_) => self.unbounded("service_tier", "service_tier", "a dearer tier"),
            None => Ok(()),
        }
    }

    /// Notes something that a model passes only if its `allow` has `name`.
    pub fn unbounded(&mut self, path: &str, name: &str, what: &'static str) -> Result<(), Problem> {
        self.curable(path, name, what, Cure::None)
    }

    /// Like [`Self::unbounded`], for something that a model with the `cure` passes too.
    pub fn curable(&mut self, path: &str, name: &str, what: &'static str, cure: Cure) -> Result<(), Problem> {
        self.beyond_text(path, what);
        self.note_unbounded(path, name, what, cure)
    }

    fn note_unbounded(&mut self, path: &str, name: &str, what: &'static str, cure: Cure) -> Result<(), Problem> {
        let found = &mut self.demand.unbounded;
        if found.len() == MOST_UNBOUNDED {
            return Err(Problem::invalid(path, format!("is {what}, and one of too many whose cost has no bound")));
        }
        if !found.iter().any(|earlier| earlier.name == name && earlier.cure == cure) {
            let feature = Feature { path: path.to_owned(), what };
            found.push(Unbounded { feature, name: name.to_owned(), cure });
        }
        Ok(())
    }

    /// Like [`Self::unbounded`], for something that adds input of any size.
    pub fn unbounded_input(&mut self, path: &str, name: &str, what: &'static str) -> Result<(), Problem> {
        self.unbounded(path, name, what)?;
        self.hold_window(path, what);
        self.demand.may_change = true;
        Ok(())
    }

    /// For the provider's tool for searching the web, which has this `kind`.
    pub fn search(&mut self, tool: &Object, kind: &str, search: Search) -> Result<(), Problem> {
        // The gate's cap would not hold for two of them.
        if self.demand.search.replace(search).is_some_and(|earlier| earlier.is_of_web) {
            return self.providers_tool(tool, kind, false);
        }
        let (path, what) = (tool.path_of("type"), "a search of the web");
        self.hold_window(&path, what);
        self.note_unbounded(&path, kind, what, Cure::SearchPrice)
    }

    /// For the provider's search among the request's own tools, where one cap holds for all kinds of search.
    pub fn tool_search(&mut self, tool: &Object, kind: &str) -> Result<(), Problem> {
        self.demand.search.get_or_insert(Search { is_of_web: false, most: None, renews_cap: false });
        self.curable(&tool.path_of("type"), kind, "a search for tools", Cure::SearchPrice)
    }

    /// For state at the provider, whose id is in `field`.
    pub fn refers_to(&mut self, object: &Object, field: &str) -> Result<(), Problem> {
        let path = object.path_of(field);
        self.hold_window(&path, "stored state");
        if self.demand.references.len() == MOST_REFERENCES {
            return Err(Problem::invalid(
                &path,
                format!("is past the {MOST_REFERENCES} references that a request may have"),
            ));
        }
        self.demand.references.extend(object.text(field)?.map(|id| Reference { path, id }));
        Ok(())
    }

    /// For input of a size that the gate cannot know.
    pub fn hold_window(&mut self, path: &str, what: &'static str) {
        self.demand.without_size.get_or_insert_with(|| Feature { path: path.to_owned(), what });
        self.beyond_text(path, what);
    }

    pub fn beyond_text(&mut self, path: &str, what: &'static str) {
        self.demand.beyond_text.get_or_insert_with(|| Feature { path: path.to_owned(), what });
    }

    /// Notes each field that is in neither list, and each of `unbounded` that is not empty.
    pub fn fields(&mut self, body: &Object, known: &[&str], unbounded: &[(&str, &'static str)]) -> Result<(), Problem> {
        for name in body.others(known).filter(|spelt| !unbounded.iter().any(|(name, _)| body.spells(spelt, name))) {
            let mut familiar = known.iter().chain(unbounded.iter().map(|(field, _)| field)).chain(COSTLY_ELSEWHERE);
            let (what, cure) = match familiar.any(|field| loosely_equal(field, name)) {
                true => ("a field with which some servers do more work", Cure::None),
                false => ("a field that this protocol does not define", Cure::UnknownFields),
            };
            self.curable(&body.path_of(name), name, what, cure)?;
        }
        for (name, what) in unbounded {
            if let Some(node) = body.get(name)?.filter(|node| !matches!(node.raw.get(), "false" | "[]")) {
                self.unbounded_input(&node.path, name, what)?;
            }
        }
        Ok(())
    }

    /// Notes the caches that an object asks for. Compatible hosts take each other's fields.
    pub fn caches(&mut self, object: &Object) -> Result<(), Problem> {
        for (field, short) in
            [("cache_control", "5m"), ("prompt_cache_options", "30m"), ("prompt_cache_breakpoint", "30m")]
        {
            let Some(cache) = object.object(field)? else { continue };
            self.cache(&cache, field, short)?;
        }
        Ok(())
    }

    /// Notes the cache in `field`, which is long-lived unless its `ttl` is `short`.
    pub fn cache(&mut self, cache: &Object, field: &str, short: &str) -> Result<(), Problem> {
        let is_long = cache.text("ttl")?.is_some_and(|ttl| ttl != short);
        if is_long {
            self.note_unbounded(&cache.path_of("ttl"), field, "a long-lived cache", Cure::LongCachePrice)?;
        }
        self.demand.cache = self.demand.cache.max(if is_long { Cache::Long } else { Cache::Short });
        Ok(())
    }

    /// Notes how many answers `field` asks for.
    pub fn answers(&mut self, body: &Object, field: &str, most: u32) -> Result<(), Problem> {
        let Some(node) = body.get(field)? else { return Ok(()) };
        let answers = node.read().filter(|answers| (1..=most).contains(answers));
        self.demand.answers =
            answers.ok_or_else(|| node.invalid(format!("must be a whole number from 1 to {most}")))?;
        if self.demand.answers > 1 {
            self.beyond_text(&node.path, "more than one answer");
        }
        Ok(())
    }

    /// Bounds the work of reading a request.
    pub fn count_part(&mut self, part: &Object, depth: usize) -> Result<(), Problem> {
        self.parts += 1;
        if self.parts > MOST_ENTRIES {
            return Err(part.invalid(format!("is past the {MOST_ENTRIES} parts that a request may have")));
        }
        if depth > DEEPEST_PART { Err(part.invalid(TOO_DEEP)) } else { Ok(()) }
    }

    /// For an image whose `data` takes this much of the body.
    pub fn image_of(&mut self, path: &str, data: Option<&Node>) {
        self.beyond_text(path, "an image");
        self.demand.images += 1;
        self.demand.image_bytes += data.map_or(0, |data| data.raw.get().len() as u64);
    }

    /// Text, a part, or a list of either.
    pub fn content(&mut self, content: Option<Node>, depth: usize) -> Result<(), Problem> {
        match content {
            Some(node) if depth > DEEPEST_PART => Err(node.invalid(TOO_DEEP)),
            Some(node) if node.is_list() => node.list()?.try_for_each(|part| self.content(Some(part), depth + 1)),
            Some(node) if !node.is_text() => self.part(&node.object()?, depth + 1),
            _ => Ok(()),
        }
    }

    pub fn part(&mut self, part: &Object, depth: usize) -> Result<(), Problem> {
        let (kind, path) = (part.text("type")?.unwrap_or_default(), part.path_of("type"));
        self.count_part(part, 0)?;
        self.caches(part)?;
        // Protocols put a file's or an image's own fields in the part, or in one of these.
        let inner =
            ["source", "file", "image_url"].map(|name| part.get(name)).into_iter().collect::<Result<Vec<_>, _>>()?;
        let inner = inner
            .into_iter()
            .flatten()
            .filter(|node| !node.is_text())
            .map(|node| node.object())
            .collect::<Result<Vec<_>, _>>()?;
        for object in [part].into_iter().chain(&inner) {
            for name in ["file_id", "container_id"] {
                if let Some(id) = object.get(name)? {
                    self.unbounded_input(&id.path, name, OWNERS)?;
                }
            }
            for name in ["url", "image_url", "file_url", "document_url"] {
                let url = object.get(name)?.and_then(|url| url.decoded());
                self.demand.may_change |= url.is_some_and(|url| InlineMedia::read(&url).is_none());
            }
            self.content(object.get("content")?, depth)?;
        }
        self.content(part.get("output")?, depth)?;
        // A server may go by a part's fields, whatever its `type` says.
        let first_of = |names: &[&'static str]| {
            names.iter().find_map(|name| part.get(name).map(|node| node.map(|_| *name)).transpose()).transpose()
        };
        let sound = first_of(&["input_audio", "audio_url", "video_url"])?;
        if let Some(kind) =
            sound.or(Some(kind.as_str()).filter(|kind| kind.contains("audio") || kind.contains("video")))
        {
            return self.unbounded_input(&path, kind, "sound or video");
        }
        let nature = match (self.classify)(&kind, part)? {
            refused @ Part::Refused(_) => refused,
            _ if first_of(&["file", "file_data", "file_url", "document_url"])?.is_some() => Part::File,
            Part::Text if first_of(&["image_url"])?.is_some() => Part::Image,
            nature => nature,
        };
        match nature {
            Part::Text if asks_for_citations(part)? => {
                self.hold_window(&part.path_of("citations"), "a text to cite from")
            }
            Part::Text => {}
            Part::Image => self.image(part, &inner, &path)?,
            Part::File => self.hold_window(&path, "a document"),
            Part::Unsized => self.hold_window(&path, UNSIZED),
            Part::Refused(what) => self.unbounded_input(&path, &kind, what)?,
        }
        Ok(())
    }

    fn image(&mut self, part: &Object, inner: &[Object], path: &str) -> Result<(), Problem> {
        let mut data = vec![part.get("image_url")?.filter(Node::is_text)];
        for object in inner {
            data.extend([object.get("url")?, object.get("data")?]);
        }
        if holds_no_image(data.iter().flatten(), inner)? {
            self.hold_window(path, "a document");
        } else {
            self.image_of(path, data.iter().flatten().max_by_key(|node| node.raw.get().len()));
        }
        Ok(())
    }

    /// A tool of the provider's own kind, which it describes to the model at a length of its choosing.
    pub fn providers_tool(&mut self, tool: &Object, kind: &str, caller_runs_it: bool) -> Result<(), Problem> {
        let path = tool.path_of("type");
        if !caller_runs_it {
            return self.unbounded_input(&path, kind, "a tool that the provider runs");
        }
        self.hold_window(&path, "a tool that the provider describes to the model");
        Ok(())
    }
}

/// Some servers read 0 or -1 as "no limit", so those are no cap.
pub fn cap_in(body: &Object, field: &str) -> Result<Option<u32>, Problem> {
    let tokens = body.get(field)?.map(|cap| cap.require::<f64>("a number")).transpose()?;
    Ok(tokens.filter(|tokens| *tokens >= 1.0).map(|tokens| tokens as u32))
}

/// The provider then marks every sentence, at a length of its choosing. A list is an earlier answer's citations.
fn asks_for_citations(part: &Object) -> Result<bool, Problem> {
    let settings = part.get("citations")?.filter(|citations| !citations.is_list());
    settings.map_or(Ok(false), |settings| settings.object()?.flag("enabled"))
}

/// Some servers take a PDF in an image's place, and go by the media type that it declares.
fn holds_no_image<'a>(data: impl Iterator<Item = &'a Node<'a>>, sources: &[Object]) -> Result<bool, Problem> {
    let mut types: Vec<_> = data.filter_map(|url| Some(InlineMedia::read(&url.decoded()?)?.media_type)).collect();
    for source in sources {
        types.extend(source.text("media_type")?.into_iter().chain(source.text("format")?));
    }
    Ok(types.iter().any(|media_type| !media_type.starts_with("image/")))
}
