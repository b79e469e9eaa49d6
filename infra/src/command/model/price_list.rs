//! Reads a price list in LiteLLM's format, and finds a model in it.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde_json::value::RawValue;
use tollgate_platform::net::{HttpClient, USER_AGENT};
use tollgate_rules::settings::encoding;

use super::listing::Fields;

const LARGEST_LIST: usize = 64 << 20;
const TIME_TO_FETCH: Duration = Duration::from_secs(60);
const MOST_SUGGESTIONS: usize = 5;

/// By `PROVIDER/MODEL`. An entry is read only when it is asked for, since a public list has odd ones.
pub struct PriceList(BTreeMap<String, Fields>);

impl PriceList {
    pub async fn load(from: &str) -> Result<Self> {
        let bytes = match from.starts_with("https://") || from.starts_with("http://") {
            true => fetch(from).await.context("cannot fetch the price list; give a copy with --from FILE")?,
            false => crate::command::read_file(Path::new(from))?,
        };
        Self::read(&bytes).context("the price list is not in LiteLLM's format")
    }

    fn read(bytes: &[u8]) -> Result<Self> {
        let entries: BTreeMap<String, Box<RawValue>> = serde_json::from_str(&encoding::decode(bytes)?)?;
        let mut models = BTreeMap::new();
        for (key, entry) in entries {
            let Ok(fields) = serde_json::from_str::<Fields>(entry.get()) else { continue };
            let Some(provider) = fields.text("litellm_provider") else { continue };
            let provider = provider.trim_end_matches("_converse");
            // A key that names its provider wins over a bare one.
            match key.starts_with(&format!("{provider}/")) {
                true => drop(models.insert(key, fields)),
                false => drop(models.entry(format!("{provider}/{key}")).or_insert(fields)),
            }
        }
        ensure!(!models.is_empty(), "no entry has a litellm_provider");
        Ok(Self(models))
    }

    pub fn get(&self, source: &str) -> Option<&Fields> {
        self.0.get(source)
    }

    pub fn find(&self, source: &str) -> Result<&Fields> {
        if let Some(fields) = self.get(source) {
            return Ok(fields);
        }
        let typed = source.to_lowercase();
        let model = typed.split_once('/').map_or(&*typed, |(_, model)| model);
        let mut names: Vec<_> = self.0.keys().collect();
        names.sort_by_cached_key(|name| {
            let name = name.to_lowercase();
            (!name.ends_with(&format!("/{model}")), strsim::damerau_levenshtein(&typed, &name))
        });
        let nearest: Vec<_> =
            names.into_iter().take(MOST_SUGGESTIONS).map(|name| name.escape_debug().to_string()).collect();
        bail!("the price list has no {source}. The nearest are {}", nearest.join(", "))
    }
}

async fn fetch(url: &str) -> Result<Vec<u8>> {
    let request = http::Request::get(url).header(http::header::USER_AGENT, USER_AGENT).body(Default::default())?;
    let client = HttpClient::new().map_err(|error| anyhow!(error))?;
    let reply = tokio::time::timeout(TIME_TO_FETCH, client.fetch(request, LARGEST_LIST)).await??;
    ensure!(reply.status().is_success(), "its server answered {}", reply.status());
    Ok(reply.into_body().into())
}
