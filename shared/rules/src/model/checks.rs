//! What `tollgate check` requires of `[models]`, and of the sections that name a model.

use super::catalog::{Catalog, Entry, LONGEST_NAME};
use super::config::{MOST_SEARCHES, MOST_TOKENS, Model};
use super::edits::MODEL_IN_PATH;
use super::protocol::{Operation, Work};
use super::registry::{self, Named};
use crate::budget::config::{self as budget, Payer};
use crate::glob;
use crate::input::check;
use crate::input::json::loosely_equal;
use crate::limit::config::{GRANT, MEMBER, Scope};
use crate::money::amount::Amount;
use crate::role::check_roles;
use crate::settings::Findings;
use crate::upstream::{Location, Upstream};

const MOST_FALLBACKS: usize = 3;
/// The gate reads or sets these itself.
const NEVER_PINNED: [&str; 5] = ["model", "n", "partial_images", "prompt", "stream"];

impl Catalog<'_> {
    /// Checks the model that a grant profile or the classifier names at `path`. Their callers are counted by budgets by
    /// `payer`, and by limits by these scopes.
    pub(crate) fn check_use(self, name: &str, payer: Payer, scopes: &[Scope], path: &[&str], findings: &mut Findings) {
        findings.refer(path, name, "models", self.models.keys());
        let Some(asked) = self.entry(name) else { return };
        for entry in self.with_fallbacks(&asked) {
            if budget::skips_all(self.budgets, &entry.budgets_serving(&asked), payer) {
                let cure = r#"none of whose budgets counts this caller; give it one by "everyone""#;
                findings.add(path, format!("names {:?}, {cure}", entry.name));
            }
            self.limits.check_use(&entry.model.limits, scopes, path, findings);
        }
    }

    /// Checks an upstream that is asked for chat completions without an entry of [models].
    pub(crate) fn check_chat_upstream(self, name: &str, path: &[&str], findings: &mut Findings) {
        findings.refer(path, name, "upstreams", self.upstreams.keys());
        self.check_base_url(name, findings);
        let speaks_chat = self.upstreams.get(name).is_none_or(|upstream| upstream.protocol == Named::default());
        let reason = "does not speak chat completions; leave it out, and name an entry of [models]";
        findings.require(speaks_chat, path, reason);
    }

    pub(crate) fn check(self, findings: &mut Findings) {
        for (name, model) in self.models {
            let at = |key| ["models", name, key];
            findings.check(&["models", name], check::text(1..=LONGEST_NAME)(name));
            findings.refer(&at("upstream"), &model.upstream, "upstreams", self.upstreams.keys());
            findings.check(&at("id"), check::optional(check::text(1..=2048))(&model.id));
            findings.check(&at("max_input_tokens"), check::within(0..=MOST_TOKENS)(&model.max_input_tokens));
            findings.check(&at("max_output_tokens"), check::within(0..=MOST_TOKENS)(&model.max_output_tokens));
            findings.check(&at("image_tokens"), check::optional(check::within(1..=MOST_TOKENS))(&model.image_tokens));
            findings.check(
                &at("min_output_tokens"),
                check::optional(check::within(1..=model.max_output_tokens))(&model.min_output_tokens),
            );
            findings.check(&at("max_searches"), check::optional(check::within(1..=MOST_SEARCHES))(&model.max_searches));
            findings.check(&at("search_tokens"), check::optional(check::within(1..=MOST_TOKENS))(&model.search_tokens));
            for (key, value) in [("max_searches", model.max_searches), ("search_tokens", model.search_tokens)] {
                findings.require(value.is_none() || model.price.search.is_some(), &at(key), "needs price.search");
            }
            findings.check(&at("aliases"), check::list(0..=50, check::text(1..=LONGEST_NAME))(&model.aliases));
            self.check_aliases(name, model, findings);
            self.check_base_url(&model.upstream, findings);
            findings.check(&at("roles"), check_roles(0)(&model.roles));
            self.check_work(name, model, findings);
            model.price.check(&at("price"), findings);
            budget::check_use(self.budgets, &model.budgets, &at("budgets"), findings);
            if !model.roles.is_empty() && !model.budgets.is_stated {
                findings.add(&["models", name], budget::unstated(self.budgets));
            }
            // A grant's profile checks that its own callers have the scopes.
            let scopes = if model.roles.is_empty() { [MEMBER, GRANT].concat() } else { MEMBER.to_vec() };
            self.limits.check_use(&model.limits, &scopes, &at("limits"), findings);
            if let Some(entry) = self.entry(name) {
                self.check_fallbacks(&entry, findings);
            }
        }
    }

    /// What a model needs follows from what it is for.
    fn check_work(self, name: &str, model: &Model, findings: &mut Findings) {
        let (at, work) = (|key| ["models", name, key], model.work(name));
        let is_served = self.entry(name).is_none_or(|entry| !entry.paths().is_empty());
        findings.require(is_served || work != Work::Draws, &at("upstream"), "has a protocol that makes no images");
        for (field, value) in &model.pin {
            let is_setting = !NEVER_PINNED.iter().any(|own| loosely_equal(own, field));
            let is_plain = value.is_string() || value.is_number() || value.is_boolean();
            let reason = "must be a setting of the image, with a string, a number or a boolean";
            findings.require(is_setting && is_plain, &["models", name, "pin", field], reason);
        }
        let windows = [("max_input_tokens", model.max_input_tokens), ("max_output_tokens", model.max_output_tokens)];
        if model.price.image.is_some() {
            let cure =
                r#"has a price for each image, so it needs a `pin`, such as { size = "1024x1024", quality = "low" }"#;
            return findings.require(!model.pin.is_empty(), &["models", name], cure);
        }
        let only_embeds = work == Work::Embeds && is_served && model.price.output.is_none_or(|it| it == Amount::ZERO);
        for (key, tokens) in &windows[..if only_embeds { 1 } else { 2 }] {
            findings.require(*tokens > 0, &at(key), "is required, and above 0");
        }
        let has_price = model.max_output_tokens == 0 || model.price.output.is_some();
        findings.require(has_price, &["models", name, "price", "output"], "is required");
    }

    fn check_aliases(self, name: &str, model: &Model, findings: &mut Findings) {
        for (position, alias) in model.aliases.iter().enumerate() {
            let ties = |(entry, other): &(&str, &str)| {
                *entry < name && other.chars().count() == alias.chars().count() && glob::overlap(alias, other)
            };
            if let Some((entry, other)) = self.aliases().find(ties) {
                let reason = format!(
                    "has {alias:?}, which ties with {other:?} of models.{entry}: a name can match both, and they are equally long"
                );
                findings.add(&["models", name, "aliases", &position.to_string()], reason);
            }
        }
    }

    /// The gate adds each endpoint's path.
    fn check_base_url(self, name: &str, findings: &mut Findings) {
        let Some(upstream @ Upstream { url: Location::Url { base, .. }, .. }) = self.upstreams.get(name) else {
            return;
        };
        let path_of = |operation: Operation| operation.endpoint.describe().upstream_path;
        // Such as the version, in a protocol whose paths have it.
        let starts = upstream.protocol().operations().map(path_of).filter(|path| path.contains(MODEL_IN_PATH));
        let paths =
            registry::operations().map(path_of).chain(starts.filter_map(|path| path.get(..=path[1..].find('/')?)));
        if let Some(shorter) = paths.filter_map(|path| base.strip_suffix(path)).find(|rest| !rest.ends_with('/')) {
            findings.add(
                &["upstreams", name, "url"],
                format!("must be a base URL, to which the gate adds the endpoint: {shorter:?}"),
            );
        }
    }

    fn check_fallbacks(self, asked: &Entry, findings: &mut Findings) {
        let names = &asked.model.fallbacks;
        let too_many = format!("may name at most {MOST_FALLBACKS} models");
        findings.require(names.len() <= MOST_FALLBACKS, &["models", &asked.name, "fallbacks"], too_many);
        for (position, name) in names.iter().enumerate() {
            let path = ["models", &asked.name, "fallbacks", &position.to_string()];
            findings.refer(&path, name, "models", self.models.keys());
            let Some(fallback) = self.entry(name) else { continue };
            let (own, theirs) = (asked.upstream.protocol().name, fallback.upstream.protocol().name);
            if *name == asked.name {
                findings.add(&path, format!("names {name:?}, which is the model itself"));
            } else if names[..position].contains(name) {
                findings.add(&path, format!("names {name:?} twice"));
            } else if own != theirs {
                findings.add(&path, format!("names {name:?}, whose protocol is {theirs} and not {own}"));
            } else if asked.work() != Work::Embeds && fallback.work() == Work::Embeds {
                findings.add(&path, format!("names {name:?}, which only makes embeddings"));
            } else if asked.work() != Work::Draws && fallback.model.price.image.is_some() {
                findings.add(&path, format!("names {name:?}, which only makes images"));
            } else if !asked.model.roles.is_empty() {
                self.limits.check_use(&fallback.model.limits, MEMBER, &path, findings);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::config::testing::parse;

    #[test]
    fn a_common_slip_is_named_with_what_to_write() {
        let file = |url, name, price| {
            format!(
                "\nupstreams.o.url = '{url}'\n[models.{name}]\nupstream = 'o'\nprice.input = {price}\nmax_input_tokens = 9"
            )
        };
        parse(&file("https://messages", "a", "0")).unwrap();
        for (file, cure) in [
            (file("https://o/v1", "gpt-4.1", "1"), r#"[models."gpt-4.1"]"#),
            (file("https://o/v1/chat/completions/", "a", "1"), r#"adds the endpoint: "https://o/v1""#),
            (
                file("https://o/v1", "a", "0.00000125"),
                "for a million tokens, and 0.00000125 looks like the price of one. Write 1.25",
            ),
        ] {
            let error = parse(&file).unwrap_err();
            assert!(error.contains(cure), "{error}");
        }
    }

    #[test]
    fn a_bad_fallback_is_named_with_its_line() {
        let model = "price = { input = 1, output = 1 }, max_input_tokens = 9, max_output_tokens = 9";
        let file = |fallbacks: &str| {
            format!(
                "upstreams = {{ o.url = 'https://o', a = {{ url = 'https://a', protocol = 'anthropic' }} }}
                models.main = {{ upstream = 'o', roles = ['r'], budgets = [], fallbacks = {fallbacks}, {model} }}
                models.spare = {{ upstream = 'o', fallbacks = ['main'], {model} }}
                models.claude = {{ upstream = 'a', {model} }}
                models.of_grants = {{ upstream = 'o', limits = ['mint_session'], {model} }}
                models.embedder = {{ upstream = 'o', price.input = 1, max_input_tokens = 9 }}"
            )
        };
        parse(&file("['spare']")).unwrap();
        for (fallbacks, fault) in [
            ("['spar']", r#"names "spar", which is not under [models]; did you mean `spare`?"#),
            ("['main']", r#"names "main", which is the model itself"#),
            ("['claude']", r#"names "claude", whose protocol is anthropic and not openai"#),
            ("['spare', 'spare']", r#"names "spare" twice"#),
            ("['embedder']", r#"names "embedder", which only makes embeddings"#),
            ("['of_grants']", r#"names "mint_session", which counts by session"#),
            ("['spare', 'a', 'b', 'c']", "may name at most 3"),
        ] {
            let error = parse(&file(fallbacks)).unwrap_err();
            assert!(
                error.starts_with("line 2") && error.contains(&format!("models.main.fallbacks {fault}")),
                "{error}"
            );
        }
    }

    #[test]
    fn a_price_for_each_image_needs_a_pin_and_nothing_else() {
        let file = |model| {
            format!(
                "upstreams = {{ o.url = 'https://o', g = {{ url = 'https://g', protocol = 'gemini' }} }}\nmodels.m = {{ {model} }}"
            )
        };
        parse(&file("upstream = 'o', price.image = 1, pin.steps = 4")).unwrap();
        for (model, fault) in [
            ("upstream = 'o', price.image = 1", "needs a `pin`"),
            ("upstream = 'o', price.image = 1, pin.n = 4", "must be a setting of the image"),
            ("upstream = 'o', price = { image = 1, input = 1 }, pin.size = 'a'", "either for each image or for tokens"),
            ("upstream = 'g', price.image = 1, pin.size = 'a'", "makes no images"),
            (
                "upstream = 'o', price.output = 1, max_input_tokens = 9, max_output_tokens = 9",
                "price.input is required",
            ),
            ("upstream = 'o', price.input = 1", "max_input_tokens is required"),
        ] {
            let error = parse(&file(model)).unwrap_err();
            assert!(error.starts_with("line 2") && error.contains(fault), "{error}");
        }
    }
}
