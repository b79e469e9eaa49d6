//! The models of a configuration, with the sections that they refer to.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::config::Model;
use super::edits::with_model;
use super::protocol::Work;
use crate::budget::config::Budgets;
use crate::glob;
use crate::limit::config::Limits;
use crate::upstream::{LONGEST_BUFFERED_TIMEOUT, Location, Upstream, Upstreams};

pub(super) const LONGEST_NAME: usize = 200;
/// Of a slow model.
const TOKENS_IN_HALF_A_MINUTE: u32 = 1000;

#[derive(Clone, Copy)]
pub struct Catalog<'a> {
    pub models: &'a BTreeMap<String, Model>,
    pub upstreams: &'a Upstreams,
    pub budgets: &'a Budgets,
    pub limits: &'a Limits,
}

/// A model that can be called.
#[derive(Clone)]
pub struct Entry<'a> {
    pub name: Cow<'a, str>,
    pub model: Cow<'a, Model>,
    pub upstream: &'a Upstream,
    /// It is under [models]. Any other has no budget, usage or switch.
    pub is_priced: bool,
}

impl Entry<'_> {
    /// The paths that serve it, the usual one first.
    pub fn paths(&self) -> Vec<String> {
        let operations = self.upstream.protocol().operations().filter(|operation| operation.work() == self.work());
        operations.map(|operation| with_model(operation.path(), &self.name)).collect()
    }

    /// The provider's name for it.
    pub fn id(&self) -> &str {
        self.model.id.as_deref().unwrap_or(&self.name)
    }

    pub fn work(&self) -> Work {
        self.model.work(&self.name)
    }

    /// Those that an attempt on this model is held in, when the caller has asked for `asked`. Each comes once.
    pub fn budgets_serving(&self, asked: &Entry) -> Vec<String> {
        let own = self.model.budgets.iter().filter(|name| !asked.model.budgets.contains(name));
        asked.model.budgets.iter().chain(own).cloned().collect()
    }

    pub fn short_timeout_warning(&self) -> Option<String> {
        let Self { name, model, upstream, .. } = self;
        let timeout = upstream.timeout.filter(|timeout| *timeout < LONGEST_BUFFERED_TIMEOUT)?;
        let is_real = matches!(upstream.url, Location::Url { .. }) && !model.roles.is_empty();
        (is_real && model.max_output_tokens > TOKENS_IN_HALF_A_MINUTE).then(|| {
            let key = format!("upstreams.{}.timeout", model.upstream);
            format!("{key} is {timeout}; a longer answer of models.{name} is cut off and charged its whole output cap")
        })
    }
}

impl<'a> Catalog<'a> {
    pub fn entry(self, name: &str) -> Option<Entry<'a>> {
        let (name, model) = self.models.get_key_value(name)?;
        let upstream = self.upstreams.get(&model.upstream)?;
        Some(Entry { name: name.into(), model: Cow::Borrowed(model), upstream, is_priced: true })
    }

    /// The entry that a caller means by a name, which may be an alias.
    pub fn resolve(self, name: &str) -> Option<Entry<'a>> {
        let aliased = || {
            let fitting =
                self.aliases().filter(|(_, alias)| name.len() <= 4 * LONGEST_NAME && glob::matches(alias, name));
            self.entry(fitting.max_by_key(|(_, alias)| alias.chars().count())?.0)
        };
        self.entry(name).or_else(aliased)
    }

    /// Each with its entry's name.
    pub(super) fn aliases(self) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.models.iter().flat_map(|(name, model)| model.aliases.iter().map(move |alias| (&**name, &**alias)))
    }

    pub fn entries(self) -> impl Iterator<Item = Entry<'a>> {
        self.models.keys().filter_map(move |name| self.entry(name))
    }

    /// The entry `model` or, with an upstream, the model with no price that has this name there.
    pub fn entry_at(self, upstream: Option<&str>, model: &str) -> Option<Entry<'a>> {
        let Some(upstream) = upstream else { return self.entry(model) };
        Some(Entry {
            name: format!("{upstream}/{model}").into(),
            model: Cow::Owned(Model::without_price(upstream, model)),
            upstream: self.upstreams.get(upstream)?,
            is_priced: false,
        })
    }

    /// In the order in which they are tried. A fallback's own fallbacks are not among them.
    pub fn with_fallbacks(self, asked: &Entry<'a>) -> Vec<Entry<'a>> {
        [asked.clone()].into_iter().chain(asked.model.fallbacks.iter().filter_map(|name| self.entry(name))).collect()
    }
}

#[cfg(test)]
mod tests {
    use crate::config::testing::parse;

    fn with_aliases(aliases: [&str; 3]) -> Result<crate::Config, String> {
        let entry = |(name, alias)| {
            format!(
                "models.{name} = {{ upstream = 'o', price.input = 1, max_input_tokens = 9, aliases = ['{alias}'] }}\n"
            )
        };
        parse(
            &(String::from_iter(["a", "b", "c-own"].into_iter().zip(aliases).map(entry))
                + "upstreams.o.url = 'https://o'"),
        )
    }

    #[test]
    fn a_name_wins_over_an_alias_and_a_long_alias_over_a_short_one() {
        let config = with_aliases(["c-*", "c-o*", "x*"]).unwrap();
        let resolved =
            ["c-own", "c-opus[1m]", "c-s", "x", "d"].map(|name| config.catalog().resolve(name).map(|it| it.name));
        assert_eq!(
            resolved.each_ref().map(Option::as_deref),
            [Some("c-own"), Some("b"), Some("a"), Some("c-own"), None]
        );
        let error = with_aliases(["c-*", "*-o", "x*"]).unwrap_err();
        assert!(error.starts_with("line 2") && error.contains(r#"ties with "c-*" of models.a"#), "{error}");
    }
}
