//! Grants: a session token buys a grant, and a grant buys a few capped calls to a model.

mod execute;
mod mint;
mod session;

use tollgate_platform::{App, Request, switches};
use tollgate_rules::grant::config::Profile;
use tollgate_rules::{Problem, Refusal};

pub use self::execute::EXECUTE;
pub use self::mint::GRANT_MINT;
pub use self::session::GRANT_SESSION;

fn named_profile<'a>(app: &'a App, request: &'a Request) -> Result<(&'a str, &'a Profile), Problem> {
    let name = request.param("profile").unwrap_or_default();
    let profile = app.config.grants.get(name).ok_or_else(|| Problem::not_found("There is no such grant profile."))?;
    Ok((name, profile))
}

/// Runs the guard, for a function that may go on when the store is down. That is returned, and does not end the request.
async fn guard_or_outage(app: &App, request: &Request) -> Result<Option<Problem>, Problem> {
    let judge = async {
        tollgate_platform::function::guard(app, request).await?;
        switches::in_force(app).await?.ensure_grants_enabled(request.param("profile").unwrap_or_default())
    };
    match judge.await {
        Err(problem) if problem.is(&Refusal::Unavailable) => Ok(Some(problem)),
        judged => judged.map(|()| None),
    }
}
