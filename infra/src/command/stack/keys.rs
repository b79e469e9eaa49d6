//! `tollgate stack replace-keys`.

use anyhow::Result;
use clap::builder::PossibleValuesParser;
use futures_util::future::join_all;
use tollgate_platform::keys::{KeyName, MAX_AGE};
use tollgate_platform::net::HttpClient;
use tollgate_platform::operations::rotation::{ROTATED, Secret};

use crate::command::print;
use crate::command::target::operator_settings;

#[derive(clap::Args)]
pub struct Replace {
    #[arg(long, value_name = "NAME")]
    stack: String,
    #[arg(value_name = "KEY", required_unless_present = "all")]
    #[arg(value_parser = PossibleValuesParser::new(ROTATED.map(short_name)))]
    keys: Vec<String>,
    /// Replace all of them
    #[arg(long, conflicts_with = "keys")]
    all: bool,
}

impl Replace {
    pub async fn run(self) -> Result<()> {
        let settings = operator_settings(&HttpClient::new().map_err(anyhow::Error::msg)?, "SECRETS_MANAGER").await?;
        let is_chosen = |&key: &KeyName| self.all || self.keys.iter().any(|name| name == short_name(key));
        let replace = async |key: KeyName| {
            let id = format!("{}/{}", self.stack, key.secret_name());
            Secret::open(&settings, &self.stack, &id).await?.replace().await?;
            print(format!("Replaced {id}.\n"))
        };
        // One failure must not leave another key half replaced.
        join_all(ROTATED.into_iter().filter(is_chosen).map(replace)).await.into_iter().collect::<Result<()>>()?;
        print(format!("Warm instances forget the old keys within {MAX_AGE}.\n"))
    }
}

fn short_name(key: KeyName) -> &'static str {
    key.secret_name().trim_start_matches("keys/")
}
