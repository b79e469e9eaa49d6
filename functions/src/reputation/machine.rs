//! Admits a reporter or a consumer.

use tollgate_platform::admission::{self, RefusalScope};
use tollgate_platform::reputation::holders::{self, Registered};
use tollgate_platform::token::Machine;
use tollgate_platform::{App, Request, switches};
use tollgate_rules::Problem;
use tollgate_rules::caller::Caller;
use tollgate_rules::reputation::holder::Holder;

/// Checks the token and its holder, and takes from the limit `api_token`.
pub async fn admit<H: Holder>(
    app: &App,
    request: &Request,
    authenticate: impl Future<Output = Result<Machine, Problem>>,
) -> Result<Registered<H>, Problem> {
    switches::ensure_enabled(app, request).await?;
    let admit = async {
        let Machine { token_id, holder_id } = authenticate.await?;
        let holder = holders::active(app, holder_id).await?;
        admission::pass(app, request, &["api_token"], &Caller::Machine(token_id.to_string())).await.map(|()| holder)
    };
    admission::unless_just_refused(app, request, RefusalScope::named(&request.path), admit).await
}
