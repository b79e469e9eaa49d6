//! What the protocols' inputs have in common: parts, caches, and things whose cost has no bound.

use super::capped::MOST_ENTRIES;
use super::demand::{Demand, Feature, Reference, Unbounded};
use super::node::{Node, Object, shown};
use super::price::Cache;
use crate::Problem;
use crate::input::data_url::InlineMedia;

/// Parts within parts, as in a tool's result. Each level is read once more, so there are few.
const DEEPEST_PART: usize = 8;
/// More than an object may have fields.
const MOST_UNBOUNDED: usize = 256;
/// Each is a read.
const MOST_REFERENCES: usize = 2000;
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
        self.beyond_text(path, what);
        self.note_unbounded(path, name, what, false)
    }

    fn note_unbounded(
        &mut self,
        path: &str,
        name: &str,
        what: &'static str,
        is_long_cache: bool,
    ) -> Result<(), Problem> {
        let found = &mut self.demand.unbounded;
        if found.len() == MOST_UNBOUNDED {
            return Err(Problem::invalid(path, format!("is {what}, and one of too many whose cost has no bound")));
        }
        if !found.iter().any(|earlier| earlier.name == name && earlier.is_long_cache == is_long_cache) {
            let feature = Feature { path: path.to_owned(), what };
            found.push(Unbounded { feature, name: name.to_owned(), is_long_cache });
        }
        Ok(())
    }

    /// Like [`Self::unbounded`], for something that adds input of any size.
    pub fn unbounded_input(&mut self, path: &str, name: &str, what: &'static str) -> Result<(), Problem> {
        self.demand.is_unsized = true;
        self.unbounded(path, name, what)
    }

    /// For state at the provider, whose id is in `field`.
    pub fn refers_to(&mut self, object: &Object, field: &str) -> Result<(), Problem> {
        let path = object.path_of(field);
        self.beyond_text(&path, "stored state");
        self.hold_window(&path);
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
    pub fn hold_window(&mut self, path: &str) {
        self.demand.is_unsized = true;
        self.beyond_text(path, "input of unknown size");
    }

    pub fn beyond_text(&mut self, path: &str, what: &'static str) {
        self.demand.beyond_text.get_or_insert_with(|| Feature { path: path.to_owned(), what });
    }

    /// Notes each top-level field that is in neither list, and each of `unbounded` that is not empty.
    pub fn fields(&mut self, body: &Object, known: &[&str], unbounded: &[(&str, &'static str)]) -> Result<(), Problem> {
        let is_listed = |name: &str| known.contains(&name) || unbounded.iter().any(|(field, _)| *field == name);
        for name in body.members.keys().filter(|name| !is_listed(name)) {
            self.unbounded(shown(name), name, "a field that this protocol does not define")?;
        }
        for (name, what) in unbounded {
            if body.get(name)?.is_some_and(|node| !matches!(node.raw.get(), "false" | "[]")) {
                self.unbounded_input(name, name, what)?;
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
            let is_long = cache.text("ttl")?.is_some_and(|ttl| ttl != short);
            if is_long {
                let what = "a long-lived cache without a price.cache_write_long";
                self.note_unbounded(&cache.path_of("ttl"), field, what, true)?;
            }
            self.demand.cache = self.demand.cache.max(if is_long { Cache::Long } else { Cache::Short });
        }
        Ok(())
    }

    /// Text, a part, or a list of either.
    pub fn content(&mut self, content: Option<Node>, depth: usize) -> Result<(), Problem> {
        match content {
            Some(node) if depth > DEEPEST_PART => Err(node.invalid("has parts that are nested too deep")),
            Some(node) if node.is_list() => node.list()?.try_for_each(|part| self.content(Some(part), depth + 1)),
            Some(node) if !node.is_text() => self.part(&node.object()?, depth + 1),
            _ => Ok(()),
        }
    }

    pub fn part(&mut self, part: &Object, depth: usize) -> Result<(), Problem> {
        let (kind, path) = (part.text("type")?.unwrap_or_default(), part.path_of("type"));
        self.parts += 1;
        if self.parts > MOST_ENTRIES {
            return Err(Problem::invalid(&path, format!("is past the {MOST_ENTRIES} parts that a request may have")));
        }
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
            Part::Text if asks_for_citations(part)? => self.hold_window(&part.path_of("citations")),
            Part::Text => {}
            Part::Image => self.image(part, &inner, &path)?,
            Part::File | Part::Unsized => self.hold_window(&path),
            Part::Refused(what) => self.unbounded_input(&path, &kind, what)?,
        }
        Ok(())
    }

    fn image(&mut self, part: &Object, inner: &[Object], path: &str) -> Result<(), Problem> {
        self.beyond_text(path, "an image");
        let mut data = vec![part.get("image_url")?.filter(Node::is_text)];
        for object in inner {
            data.extend([object.get("url")?, object.get("data")?]);
        }
        if holds_no_image(data.iter().flatten(), inner)? {
            self.hold_window(path);
        } else {
            self.demand.images += 1;
            self.demand.image_bytes += data.iter().flatten().map(|node| node.raw.get().len() as u64).max().unwrap_or(0);
        }
        Ok(())
    }

    /// A tool of the provider's own kind, which it describes to the model at a length of its choosing.
    pub fn providers_tool(&mut self, tool: &Object, kind: &str, caller_runs_it: bool) -> Result<(), Problem> {
        let path = tool.path_of("type");
        if !caller_runs_it {
            self.unbounded(&path, kind, "a tool that the provider runs")?;
        }
        self.hold_window(&path);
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
