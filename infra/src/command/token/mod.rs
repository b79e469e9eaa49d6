//! `tollgate token`, which acts on the store directly and so needs no token itself.

mod create;
mod list;
mod rotate;

use anyhow::{Context, Result};
use tollgate_functions::token::CreatedToken;
use tollgate_platform::audit::Actor;
use tollgate_platform::clock::Clock;
use tollgate_platform::{App, token};
use tollgate_rules::token::{Access, AdminRole, Order, PlainToken};

use super::ACTOR;
use super::target::Target;
use crate::local::folder::DataFolder;
use tollgate_platform::idempotency::Once;

const ADMIN_TOKEN_FILE: &str = "admin-token";

#[derive(clap::Args)]
pub struct Token {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Make a token, and print it this once
    Create(Box<create::Create>),
    /// List every token, service keys too
    List(list::List),
    /// Issue a successor with the same terms, credits and budgets, and end the old token after an overlap
    Rotate(rotate::Rotate),
    /// Revoke a token and its successors, from the next request on
    Revoke(Revoke),
}

impl Token {
    pub async fn run(self) -> Result<()> {
        match self.action {
            Action::Create(create) => create.run().await,
            Action::List(list) => list.run().await,
            Action::Rotate(rotate) => rotate.run().await,
            Action::Revoke(revoke) => revoke.run().await,
        }
    }
}

#[derive(clap::Args)]
struct Revoke {
    /// The token's id, as `tollgate token list` shows it
    id: u64,
    /// Leave its successors working, as when an overlap can end early
    #[arg(long)]
    only: bool,
    #[command(flatten)]
    target: Target,
}

impl Revoke {
    async fn run(self) -> Result<()> {
        let (id, connection) = (self.id, self.target.open_existing().await?);
        let token = token::find(&connection.store, id).await?.with_context(|| format!("no token has the id {id}"))?;
        let (actor, now) = (Actor::named(ACTOR), Clock::default().now());
        let revoked = match self.only {
            true => vec![token::revoke(&connection.store, &actor, &token, now).await?],
            false => token::revoke_with_successors(&connection.store, &actor, token, now).await?,
        };
        drop(connection);
        super::print(String::from_iter(
            revoked.iter().map(|it| format!("Token {} ({}…) is revoked.\n", it.id, it.prefix)),
        ))
    }
}

fn show_new(token: &CreatedToken, quiet: bool) -> Result<()> {
    super::print(if quiet { token.raw_token.to_owned() } else { serde_json::to_string_pretty(token)? } + "\n")
}

/// Makes the folder's `admin-token` at the first start on a store. A token that was revoked stays revoked. The caller
/// holds the folder's start-up lock.
pub async fn ensure_admin_token(app: &App, folder: &DataFolder) -> Result<()> {
    if let Some(kept) = folder.read(ADMIN_TOKEN_FILE)?.as_deref().and_then(PlainToken::parse)
        && token::recognise(&app.store, &kept).await?.is_some()
    {
        return Ok(());
    }
    let access = Access::Admin { role: AdminRole::Admin };
    let order = Order {
        name: Some(ADMIN_TOKEN_FILE.into()),
        access,
        credits: None,
        budgets: Default::default(),
        models: None,
        plan: None,
        expires_at: None,
    };
    let (_, plain) = token::create(&app.store, &Actor::named(ACTOR), order, &Once::default(), app.now()).await?;
    folder.write(ADMIN_TOKEN_FILE, plain.expose())
}
