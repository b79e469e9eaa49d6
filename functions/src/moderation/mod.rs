//! Screening, results and their review, signals and agents.

mod agents;
mod results;
mod review;
mod screen;
mod signals;

use tollgate_platform::admission::{self, RefusalScope};
use tollgate_platform::identity::{self, Roles};
use tollgate_platform::{App, Request};
use tollgate_rules::Problem;
use tollgate_rules::caller::Caller;
use tollgate_rules::identity::Member;
use tollgate_rules::input::check;

pub use self::agents::AGENTS;
pub use self::results::{RESULTS, SUBMIT_RESULT};
pub use self::review::{REVIEW_DECISION, REVIEW_QUEUE};
pub use self::screen::MODERATION_SCREEN;
pub use self::signals::SIGNALS;

/// For bodies that carry content.
const BODY_LIMIT: usize = 256 * 1024;

/// A member with one of the roles, who is within the named rate limit.
async fn limited_member(app: &App, request: &Request, roles: Roles<'_>, limit: &str) -> Result<Member, Problem> {
    let admit = async {
        let member = identity::authenticate(app, request, roles).await?;
        admission::pass(app, request, &[limit], &Caller::Member(member.clone())).await.map(|()| member)
    };
    let names_tenant = str::from_utf8(&request.body).is_ok_and(|body| body.contains("tenant_id"));
    admission::unless_just_refused(app, request, RefusalScope { name: limit, with_body: names_tenant }, admit).await
}

/// An id in the path, if it is one that a record could have.
fn id_in_path<'a>(request: &'a Request, name: &str) -> Option<&'a str> {
    request.param(name).filter(|id| check::identifier(id).is_ok())
}
