//! `tollgate token rotate`.

use std::io::Write;

use anyhow::{Context, Result};
use tollgate_functions::token::CreatedToken;
use tollgate_platform::audit::Actor;
use tollgate_platform::clock::Clock;
use tollgate_platform::token;
use tollgate_rules::Period;

use super::{ACTOR, Target};

#[derive(clap::Args)]
pub struct Rotate {
    /// The token's id, as `tollgate token list` shows it
    id: u64,
    /// How long the old token goes on working, such as 15m or 7d
    #[arg(long, value_name = "TIME", default_value = "24h")]
    overlap: Period,
    /// Print the new token alone, not its record
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    target: Target,
}

impl Rotate {
    pub async fn run(self) -> Result<()> {
        let (id, now, connection) = (self.id, Clock::default().now(), self.target.open_existing().await?);
        let old = token::find(&connection.store, id).await?.with_context(|| format!("no token has the id {id}"))?;
        // Read first, so that no failure can come between the rotation and showing the new token.
        let credits = token::balances(&connection.store, std::slice::from_ref(&old)).await?.remove(&id);
        let (old, new, plain) = token::rotate(&connection.store, &Actor::named(ACTOR), &old, self.overlap, now).await?;
        drop(connection);
        let _ = writeln!(
            std::io::stderr(),
            "Token {} succeeds {id}, which ends at {}.",
            new.id,
            old.expires_at.unwrap_or(now)
        );
        super::show_new(&CreatedToken::new(new, credits, &plain), self.quiet)
    }
}
