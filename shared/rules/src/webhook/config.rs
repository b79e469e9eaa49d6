//! The `[webhooks]` section.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::audit::ACTIONS;
use crate::glob;
use crate::input::check;
use crate::settings::{Destination, Findings};

const MOST_WEBHOOKS: usize = 20;

#[derive(Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Webhook {
    pub url: Option<Destination>,
    /// In place of `url`: the name of a secret that holds it.
    pub url_secret: Option<String>,
    /// The name of the secret that signs each delivery. Its value is `whsec_` and base64.
    pub secret: Option<String>,
    /// Actions of the audit trail, in which `*` matches any text.
    pub events: Vec<String>,
    #[serde(default)]
    pub format: Format,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "WebhookFormat")]
pub enum Format {
    /// `{type, timestamp, data}`, by the Standard Webhooks scheme.
    #[default]
    Standard,
    /// One sentence, for Slack's incoming webhooks.
    Slack,
}

impl Webhook {
    pub fn wants(&self, action: &str) -> bool {
        self.events.iter().any(|pattern| glob::matches(pattern, action))
    }

    /// Their names, each with its key.
    pub fn secrets(&self) -> impl Iterator<Item = (&'static str, &str)> {
        [("secret", &self.secret), ("url_secret", &self.url_secret)]
            .into_iter()
            .filter_map(|(key, name)| Some((key, name.as_deref()?)))
    }
}

pub(crate) fn check(webhooks: &BTreeMap<String, Webhook>, findings: &mut Findings) {
    findings.require(
        webhooks.len() <= MOST_WEBHOOKS,
        &["webhooks"],
        format!("may have at most {MOST_WEBHOOKS} entries"),
    );
    for (name, webhook) in webhooks {
        let path = ["webhooks", name];
        findings.check(&path, check::identifier(name));
        findings.require(
            webhook.url.is_some() != webhook.url_secret.is_some(),
            &path,
            "needs either url or url_secret",
        );
        let is_provable = webhook.secret.is_some() || webhook.url_secret.is_some() || webhook.format == Format::Slack;
        findings.require(is_provable, &path, "needs a secret, so that its receiver can tell the gate from a stranger");
        webhook
            .secrets()
            .for_each(|(key, secret)| findings.check(&["webhooks", name, key], check::secret_name(secret)));
        let matches_any = |pattern: &String| match ACTIONS.iter().any(|action| glob::matches(pattern, action)) {
            true => Ok(()),
            false => Err(format!(
                "is {pattern:?}, which matches no action{}",
                check::suggestion(pattern, ACTIONS.iter().copied())
            )),
        };
        findings.check(&["webhooks", name, "events"], check::list(1..=100, matches_any)(&webhook.events));
    }
}

#[cfg(test)]
mod tests {
    use crate::config::testing::assert_faults_on_line_2;

    #[test]
    fn a_webhook_that_would_get_nothing_or_prove_nothing_is_refused() {
        assert_faults_on_line_2(&[
            ("\nwebhooks.a = { url_secret = 'U', events = ['budget.exhuast'] }", "did you mean `budget.exhaust`"),
            ("\nwebhooks.a = { url = 'https://a.example', events = ['*'] }", "needs a secret"),
            ("\nwebhooks.a = { url = 'https://a.example', secret = 'whsec_abc', events = ['*'] }", "not its value"),
            ("\nwebhooks.a = { secret = 'S', events = ['*'] }", "either url or url_secret"),
            ("\nwebhooks.a = { url = 'ftp://a.example', secret = 'S', events = ['*'] }", "starts with https://"),
        ]);
    }
}
