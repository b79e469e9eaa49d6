//! What the protocols' inputs have in common: parts, caches, and things whose cost has no bound.

use super::capped::MOST_ENTRIES;
use super::config::Model;
use super::node::{Node, Object, shown};
use super::price::Cache;
use super::request::Draft;
use crate::Problem;
use crate::config::upstream::Family;

/// Parts within parts, as in a tool's result. Each level is read once more, so there are few.
const DEEPEST_PART: usize = 8;
pub(super) const OWNERS: &str = "an object in the owner's account with the provider";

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

/// What has been found in a request's input.
#[derive(Default)]
pub struct Input {
    parts: usize,
    images: u64,
    /// What the images take of the body.
    image_bytes: u64,
    is_unsized: bool,
    pub cache: Cache,
}

impl Input {
    /// The most tokens that the provider can make of a body of this size.
    pub fn tokens(&self, size: u64, model: &Model, prompts: u32) -> u64 {
        let window = u64::from(model.max_input_tokens);
        let images = self.images * model.image_tokens.map_or(window, u64::from);
        let counted = size.saturating_sub(self.image_bytes) + u64::from(model.framing_tokens) + images;
        if self.is_unsized { u64::MAX } else { counted }.min(window * u64::from(prompts))
    }
}

impl Draft<'_> {
    /// Refuses what is at `path`, unless the model's `allow` has `name` and the caller is no grant.
    pub(super) fn permit(&self, path: &str, name: &str, what: &str) -> Result<(), Problem> {
        self.keep_from_grants(path, what)?;
        if self.terms.model.allow.iter().any(|allowed| allowed == name) {
            return Ok(());
        }
        let (name, model) = (shown(name), self.terms.name);
        let cure = format!("The gate's owner can pass it on by adding {name:?} to models.{model}.allow");
        Err(Problem::invalid(path, format!("is {what}, whose cost the gate cannot bound. {cure}")))
    }

    /// Like [`Self::permit`], for something that adds input of any size.
    pub(super) fn permit_unsized(&mut self, path: &str, name: &str, what: &str) -> Result<(), Problem> {
        self.permit(path, name, what)?;
        self.hold_window(path)
    }

    /// For input of a size that the gate cannot know, and so cannot keep within a grant's cap.
    pub(super) fn hold_window(&mut self, path: &str) -> Result<(), Problem> {
        self.input.is_unsized = true;
        self.keep_from_grants(path, "input of unknown size")
    }

    pub(super) fn keep_from_grants(&self, path: &str, what: &str) -> Result<(), Problem> {
        self.terms
            .grant
            .map_or(Ok(()), |_| Err(Problem::invalid(path, format!("is {what}, which a grant cannot send"))))
    }

    /// Refuses a top-level field that is in neither list, and one of `unbounded` unless it is empty.
    pub(super) fn only_fields(&mut self, known: &[&str], unbounded: &[(&str, &str)]) -> Result<(), Problem> {
        let is_listed = |name: &str| known.contains(&name) || unbounded.iter().any(|(field, _)| *field == name);
        for name in self.body.members.keys().filter(|name| !is_listed(name)) {
            self.permit(shown(name), name, "a field that this protocol does not define")?;
        }
        for (name, what) in unbounded {
            if self.body.get(name)?.is_some_and(|node| !matches!(node.raw.get(), "false" | "[]")) {
                self.permit_unsized(name, name, what)?;
            }
        }
        Ok(())
    }

    /// Notes the caches that an object asks for.
    pub(super) fn caches(&mut self, object: &Object) -> Result<(), Problem> {
        for (field, short) in
            [("cache_control", "5m"), ("prompt_cache_options", "30m"), ("prompt_cache_breakpoint", "30m")]
        {
            let Some(cache) = object.object(field)? else { continue };
            let is_long = cache.text("ttl")?.is_some_and(|ttl| ttl != short);
            if is_long && self.terms.model.price.cache_write_long.is_none() {
                self.permit(&cache.path_of("ttl"), field, "a long-lived cache without a price.cache_write_long")?;
            }
            self.input.cache = self.input.cache.max(if is_long { Cache::Long } else { Cache::Short });
        }
        Ok(())
    }

    /// Text, a part, or a list of either.
    pub(super) fn content(&mut self, content: Option<Node>, depth: usize) -> Result<(), Problem> {
        match content {
            Some(node) if depth > DEEPEST_PART => Err(node.invalid("has parts that are nested too deep")),
            Some(node) if node.is_list() => node.list()?.try_for_each(|part| self.content(Some(part), depth + 1)),
            Some(node) if !node.is_text() => self.part(&node.object()?, depth + 1),
            _ => Ok(()),
        }
    }

    pub(super) fn part(&mut self, part: &Object, depth: usize) -> Result<(), Problem> {
        let (kind, path) = (part.text("type")?.unwrap_or_default(), part.path_of("type"));
        self.input.parts += 1;
        if self.input.parts > MOST_ENTRIES {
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
                    self.permit_unsized(&id.path, name, OWNERS)?;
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
            return self.permit_unsized(&path, kind, "sound or video");
        }
        let is_text_document = self.protocol.family() == Family::Anthropic
            && matches!(
                part.object("source")
                    .ok()
                    .flatten()
                    .map(|source| source.text("type"))
                    .transpose()?
                    .flatten()
                    .as_deref(),
                Some("text" | "content")
            );
        let nature = match self.protocol.part(&kind) {
            refused @ Part::Refused(_) => refused,
            _ if first_of(&["file", "file_data", "file_url", "document_url"])?.is_some() => Part::File,
            Part::File if is_text_document => Part::Text,
            Part::Text if first_of(&["image_url"])?.is_some() => Part::Image,
            nature => nature,
        };
        match nature {
            Part::Text if asks_for_citations(part)? => self.hold_window(&part.path_of("citations"))?,
            Part::Text => {}
            Part::Image => {
                self.keep_from_grants(&path, "an image")?;
                let mut data = vec![part.get("image_url")?.filter(Node::is_text)];
                for object in &inner {
                    data.extend([object.get("url")?, object.get("data")?]);
                }
                if holds_no_image(data.iter().flatten(), &inner)? {
                    return self.hold_window(&path);
                }
                self.input.images += 1;
                self.input.image_bytes +=
                    data.iter().flatten().map(|node| node.raw.get().len() as u64).max().unwrap_or(0);
            }
            Part::File | Part::Unsized => self.hold_window(&path)?,
            Part::Refused(what) => self.permit_unsized(&path, &kind, what)?,
        }
        Ok(())
    }

    pub(super) fn hosted_tool(&mut self, tool: &Object, kind: &str) -> Result<(), Problem> {
        self.permit_unsized(&tool.path_of("type"), kind, "a tool that the provider runs")
    }
}

/// The provider then marks every sentence, at a length of its choosing. A list is an earlier answer's citations.
fn asks_for_citations(part: &Object) -> Result<bool, Problem> {
    let settings = part.get("citations")?.filter(|citations| !citations.is_list());
    settings.map_or(Ok(false), |settings| settings.object()?.flag("enabled"))
}

/// Some servers take a PDF in an image's place, and go by the media type that it declares.
fn holds_no_image<'a>(data: impl Iterator<Item = &'a Node<'a>>, sources: &[Object]) -> Result<bool, Problem> {
    let mut types: Vec<_> = data.filter_map(|url| Some(url.beginning().strip_prefix("data:")?.to_owned())).collect();
    for source in sources {
        types.extend(source.text("media_type")?.into_iter().chain(source.text("format")?));
    }
    Ok(types.iter().any(|media_type| !media_type.starts_with("image/")))
}
