//! `tollgate model add`.

use std::fs;
use std::io::Write;
use std::path::Path;
use tollgate_rules::upstream::Upstream;
use toml_writer::ToTomlKey;

use anyhow::{Context, Result, bail, ensure};
use tollgate_rules::Config;
use tollgate_rules::model::price::LongPrompt;
use tollgate_rules::settings::encoding;
use toml::Value;

use super::Files;
use super::listing::{self, Listing};
use super::price_list::PriceList;
use super::providers::Provider;
use crate::command::{parse_config, print, read_file};

const LIMITS_OF_IMAGES: &str = "max_input_tokens = 128000
max_output_tokens = 32000 # Not from the list. Lower it to the most that one image takes, for a smaller hold.
";

#[derive(clap::Args)]
pub struct Add {
    /// As the price list names it, such as anthropic/claude-sonnet-5-5
    #[arg(value_name = "PROVIDER/MODEL")]
    source: String,
    /// The name that callers ask for [default: MODEL]
    #[arg(long = "as", value_name = "NAME")]
    name: Option<String>,
    /// Its entry of [upstreams], which is added if it is new [default: the provider's]
    #[arg(long, value_name = "NAME")]
    upstream: Option<String>,
    #[command(flatten)]
    files: Files,
}

impl Add {
    pub async fn run(self) -> Result<()> {
        let (list, source) = (PriceList::load(&self.files.from).await?, &self.source);
        let mut listing = list.find(source)?.listing().with_context(|| format!("cannot add {source}"))?;
        let (file, shown) = (&self.files.config, self.files.config.display().to_string());
        let before = read_file(file)?;
        let config = parse_config(&before, &shown)?;

        let (provider, id) = source.split_once('/').unwrap_or_default();
        let (pin, id) = if listing.price.image.is_some() { pinned(id) } else { (String::new(), id) };
        let name = self.name.as_deref().unwrap_or(id);
        ensure!(!config.models.contains_key(name), "{shown} has a model {name:?}; choose another name with --as");
        listing.price.search.take_if(|_| !Provider::named(provider).is_some_and(|provider| provider.searches));
        let (upstream, mut added) = self.upstream(&config, provider)?;
        added += &format!("\n[models.{}]\nupstream = {}\n", key(name), Value::from(upstream));
        added += &format!(
            "id = {}\nsource = {}\n{}{}",
            Value::from(id),
            Value::from(&**source),
            terms(&listing) + &pin,
            access(&config)
        );

        let after = appended(&encoding::decode(&before)?, &added);
        parse_config(after.as_bytes(), &shown).context("nothing was added, since the file would no longer be valid")?;
        replace(file, &after).with_context(|| format!("cannot write {shown}"))?;
        print(format!("Added to {shown}:\n{added}"))
    }

    /// Its name, and its table if it is new.
    fn upstream(&self, config: &Config, provider: &str) -> Result<(String, String)> {
        let is_at_provider = |(_, upstream): &(_, &Upstream)| {
            Provider::behind(upstream).is_some_and(|it| it.name == provider && it.protocol == upstream.protocol().name)
        };
        let existing = config.upstreams.iter().find(is_at_provider).map(|(name, _)| name.clone());
        let name = self.upstream.clone().or(existing).unwrap_or(provider.to_owned());
        if config.upstreams.contains_key(&name) {
            return Ok((name, String::new()));
        }
        let Some(settings) = Provider::named(provider).and_then(Provider::settings) else {
            bail!("the URL of {provider} is not known. Add it under [upstreams], and name that entry with --upstream")
        };
        let table = format!("\n[upstreams.{}]\n{settings}", key(&name));
        Ok((name, table))
    }
}

fn key(name: &str) -> String {
    toml_writer::TomlKeyBuilder::new(name).as_default().to_toml_key()
}

fn terms(Listing { price, limits }: &Listing) -> String {
    let mut prices: Vec<_> = listing::prices(price).map(|(key, amount)| format!("{key} = {amount}")).collect();
    prices.extend(price.above.map(|LongPrompt { tokens, input, output }| {
        format!("above = {{ tokens = {tokens}, input = {input}, output = {output} }}")
    }));
    let limits = match limits {
        Some([input, output]) => format!("max_input_tokens = {input}\nmax_output_tokens = {output}\n"),
        None if price.image.is_some() => String::new(),
        None => LIMITS_OF_IMAGES.into(),
    };
    format!("price = {{ {} }}\n{limits}", prices.join(", "))
}

/// The `pin` of a price for each image, and the model's id. The list writes `low/1024-x-1024/gpt-image-1`.
fn pinned(listed: &str) -> (String, &str) {
    let Some((before, id)) = listed.rsplit_once('/').filter(|(before, _)| before.contains("-x-")) else {
        return (String::new(), listed);
    };
    let setting = |part: &str| match part.contains("-x-") {
        true => format!("size = {}", Value::from(part.replace("-x-", "x"))),
        false => format!("quality = {}", Value::from(part)),
    };
    (format!("pin = {{ {} }}\n", Vec::from_iter(before.split('/').map(setting)).join(", ")), id)
}

/// Who may call it is copied only where all other models agree.
fn access(config: &Config) -> String {
    let mut open = config
        .models
        .values()
        .filter(|model| !model.roles.is_empty())
        .map(|it| (&it.roles, it.budgets.to_vec(), &it.limits));
    let Some((roles, budgets, limits)) = open.next().filter(|first| open.all(|other| other == *first)) else {
        return "# No key can call it until it has `roles` and `budgets`.\n".into();
    };
    let limits = if limits.is_empty() { String::new() } else { format!("limits = {}\n", Value::from(limits.clone())) };
    format!("roles = {}\nbudgets = {}\n{limits}", Value::from(roles.clone()), Value::from(budgets))
}

fn appended(text: &str, added: &str) -> String {
    let added = if text.is_empty() || text.ends_with('\n') { added.to_owned() } else { format!("\n{added}") };
    text.to_owned() + &if text.contains("\r\n") { added.replace('\n', "\r\n") } else { added }
}

/// All at once, and through a link.
fn replace(file: &Path, text: &str) -> Result<()> {
    let file = fs::canonicalize(file)?;
    let mut new = tempfile::NamedTempFile::new_in(file.parent().unwrap_or(&file))?;
    new.write_all(text.as_bytes())?;
    new.as_file().set_permissions(fs::metadata(&file)?.permissions())?;
    new.as_file().sync_all()?;
    Ok(new.persist(file).map(drop)?)
}
