//! The customer's own user, for whom a member calls.

use tollgate_rules::Problem;
use tollgate_rules::caller::Caller;
use tollgate_rules::identity::end_user::{EndUser, HEADER};

use crate::{App, Request};

/// The header wins over `in_body`, which is a protocol's own field and its value.
pub fn note_end_user(
    app: &App,
    request: &Request,
    caller: &mut Caller,
    in_body: Option<(&str, String)>,
) -> Result<(), Problem> {
    let Caller::Member(member) = caller else { return Ok(()) };
    let is_sent = request.headers.get_all(HEADER).iter().any(|value| !value.is_empty());
    let unreadable = || Problem::invalid(HEADER, "must come once, in UTF-8");
    member.end_user = match in_body {
        _ if is_sent => EndUser::named(&member.tenant_id, request.header(HEADER).ok_or_else(unreadable)?, HEADER)?,
        Some((field, name)) => match EndUser::named(&member.tenant_id, &name, field) {
            // The field is the provider's, so it is no fault where nothing counts by it.
            Err(_) if !app.config.counts_end_users() => None,
            named => named?,
        },
        None => None,
    };
    Ok(())
}
