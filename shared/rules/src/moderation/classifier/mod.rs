//! The `classifier` setting, and the protocol of each kind of classifier.

mod chat;
mod guardrail;
mod moderations;
mod service;

use serde::Deserialize;

pub use self::chat::{Exhibit, MAX_TOKENS};
pub use self::service::{ServiceCall, Source, text_of};
use crate::budget::config::Payer;
use crate::input::check;
use crate::limit::config::Scope;
use crate::model::catalog::{Catalog, Entry};
use crate::route::{CallerKind, Route};
use crate::settings::Findings;

#[derive(Debug, schemars::JsonSchema)]
#[schemars(untagged, rename = "ClassifierOrNone")]
pub enum Choice {
    None(NoClassifier),
    Classifier(Classifier),
}

#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum NoClassifier {
    None,
}

impl<'de> Deserialize<'de> for Choice {
    // An untagged enum would hide why the value was refused.
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        use serde::de::{self, IntoDeserializer};

        struct Either;

        impl<'de> de::Visitor<'de> for Either {
            type Value = Choice;

            fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(r#"a table, or "none""#)
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Choice, E> {
                NoClassifier::deserialize(text.into_deserializer()).map(Choice::None)
            }

            fn visit_map<A: de::MapAccess<'de>>(self, keys: A) -> Result<Choice, A::Error> {
                Classifier::deserialize(de::value::MapAccessDeserializer::new(keys)).map(Choice::Classifier)
            }
        }

        deserializer.deserialize_any(Either)
    }
}

#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Classifier {
    #[serde(default)]
    pub kind: Kind,
    /// A name under [upstreams]. A chat model that is an entry of [models] has none.
    pub upstream: Option<String>,
    /// The upstream's name for a model or, without an upstream, a name under [models].
    pub model: Option<String>,
    /// A guardrail's id or ARN.
    guardrail: Option<String>,
    /// The guardrail's version: a number, or DRAFT.
    version: Option<String>,
    /// Whether screening asks it too.
    #[serde(default)]
    pub screening: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "ClassifierKind")]
pub enum Kind {
    /// A language model, which also sees images.
    #[default]
    Chat,
    /// OpenAI's /moderations.
    Moderations,
    /// A Bedrock guardrail.
    Guardrail,
}

impl Classifier {
    /// `None` for a classifier that is no chat model.
    pub fn entry<'a>(&self, catalog: Catalog<'a>) -> Option<Entry<'a>> {
        catalog.entry_at(self.upstream.as_deref(), self.model.as_ref().filter(|_| self.kind == Kind::Chat)?)
    }

    /// The public pays nothing, so its requests never reach the classifier.
    pub fn screens(&self, route: &Route) -> bool {
        self.screening && !route.screen.is_empty() && route.caller != CallerKind::Public
    }

    pub fn service_call(&self, text: &str, source: Source) -> Option<ServiceCall> {
        match self.kind {
            Kind::Chat => None,
            Kind::Moderations => Some(moderations::call(self.model.as_deref(), text)),
            Kind::Guardrail => Some(guardrail::call(self.guardrail.as_ref()?, self.version.as_ref()?, text, source)),
        }
    }

    pub(super) fn check(&self, catalog: Catalog, routes: &[Route], findings: &mut Findings) {
        let (at, is_guardrail) = (|key| ["moderation", "classifier", key], self.kind == Kind::Guardrail);
        findings.check(&at("model"), check::optional(check::text(1..=200))(&self.model));
        findings.require(self.model.is_some() || self.kind != Kind::Chat, &at("model"), "is required");
        findings.require(self.model.is_none() || !is_guardrail, &at("model"), "does not apply to a guardrail");
        for (key, value) in [("guardrail", &self.guardrail), ("version", &self.version)] {
            let fault = if is_guardrail { "is required" } else { r#"only applies with kind = "guardrail""# };
            findings.require(value.is_some() == is_guardrail, &at(key), fault);
        }
        findings.check(&at("guardrail"), check::optional(check::text(1..=2048))(&self.guardrail));
        let is_version = |text: &String| {
            text == "DRAFT" || text.parse().is_ok_and(|number: u32| number > 0 && number.to_string() == *text)
        };
        findings.require(
            self.version.as_ref().is_none_or(is_version),
            &at("version"),
            r#"must be "DRAFT", or a number such as "1""#,
        );
        match (&self.upstream, self.kind, &self.model) {
            (Some(upstream), Kind::Chat, _) => catalog.check_chat_upstream(upstream, &at("upstream"), findings),
            (Some(upstream), ..) => findings.refer(&at("upstream"), upstream, "upstreams", catalog.upstreams.keys()),
            (None, Kind::Chat, Some(name)) => self.check_priced(catalog, routes, name, &at("model"), findings),
            (None, Kind::Chat, None) => {}
            (None, ..) => findings.add(&at("upstream"), "is required"),
        }
    }

    fn check_priced(&self, catalog: Catalog, routes: &[Route], name: &str, path: &[&str], findings: &mut Findings) {
        let scopes = [Scope::Address, Scope::Fingerprint, Scope::Token, Scope::User, Scope::Tenant];
        match routes.iter().any(|route| self.screens(route) && route.caller == CallerKind::Visitor) {
            true => catalog.check_use(name, Payer::Everyone, &scopes[..4], path, findings),
            false => catalog.check_use(name, Payer::Tenant, &scopes, path, findings),
        }
    }
}
