//! `tollgate model`. Prices stay pinned in the owner's file, so only this command ever reads a price list.

mod add;
mod check;
mod listing;
mod price_list;
mod providers;

use std::path::PathBuf;

use anyhow::Result;

const PUBLIC_LIST: &str = "https://raw.githubusercontent.com/BerriAI/litellm/main/model_prices_and_context_window.json";

#[derive(clap::Args)]
pub struct Model {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Append a model to the configuration, with its prices and limits from a price list
    Add(add::Add),
    /// Compare the configuration with a price list, and fail if a price in it is too low
    Check(check::Check),
}

#[derive(clap::Args)]
struct Files {
    /// A price list in LiteLLM's format
    #[arg(long, value_name = "FILE|URL", default_value = PUBLIC_LIST)]
    from: String,
    /// The gate's configuration
    #[arg(long, value_name = "FILE", default_value = super::CONFIG_FILE)]
    config: PathBuf,
}

impl Model {
    pub async fn run(self) -> Result<()> {
        match self.action {
            Action::Add(add) => add.run().await,
            Action::Check(check) => check.run().await,
        }
    }
}
