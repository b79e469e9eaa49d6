//! Which receipts a reader asks for.

use super::stored::{CallOutcome, Receipt};
use crate::identity::tenancy;
use crate::input::{Fields, Input, check};
use crate::token::ACTOR_PREFIX;
use crate::{Period, Timestamp};

crate::input! {
    #[derive(utoipa::IntoParams)]
    #[into_params(parameter_in = Query)]
    pub struct CallFilter {
        /// `token:<id>` or just that id, a user's id or `user:<id>`, `grant:<profile>`, `anonymous` or `classifier`.
        caller: Option<String> => check::optional(check::text(0..=300)),
        tenant_id: Option<String> => check::optional(check::text(0..=300)),
        end_user: Option<String>,
        /// The model that was asked for, or a priced route's first pattern.
        model: Option<String>,
        session: Option<String>,
        #[param(inline)]
        outcome: Option<CallOutcome>,
        /// The earliest start, included: an RFC 3339 time, or a UTC day.
        from: Option<String> => check::optional(|text: &String| moment(text, Period::ZERO).map(drop)),
        /// The latest start, included.
        to: Option<String> => check::optional(|text: &String| moment(text, Period::ZERO).map(drop)),
    }
}

/// All that is given must hold.
#[derive(Default)]
pub struct Filter {
    pub caller: Option<String>,
    pub tenant_id: Option<String>,
    pub end_user: Option<String>,
    pub model: Option<String>,
    pub session: Option<String>,
    pub outcome: Option<CallOutcome>,
    pub from: Option<Timestamp>,
    pub to: Option<Timestamp>,
}

/// A day stands for the time that is `into_day` after its start.
fn moment(text: &str, into_day: Period) -> Result<Timestamp, String> {
    let day = || format!("{text}T00:00:00Z").parse::<Timestamp>().map(|start| start + into_day);
    // An offset's plus sign that was not escaped arrives as a space.
    text.parse().or_else(|_| text.replace(' ', "+").parse()).or_else(|_| day()).map_err(str::to_owned)
}

impl Input for Filter {
    fn read(fields: &mut Fields) -> Option<Self> {
        let CallFilter { caller, tenant_id, end_user, model, session, outcome, from, to } = CallFilter::read(fields)?;
        let caller = caller.map(|id| match id.strip_prefix("user:").filter(|number| number.parse::<u64>().is_ok()) {
            Some(number) => number.to_owned(),
            None if id.parse::<u64>().is_ok() => format!("{ACTOR_PREFIX}{id}"),
            None => id,
        });
        Some(Self {
            caller,
            tenant_id: tenant_id.map(|id| tenancy::canonical(&id).unwrap_or(id)),
            end_user,
            model,
            session,
            outcome,
            from: from.and_then(|text| moment(&text, Period::ZERO).ok()),
            to: to.and_then(|text| moment(&text, Period::from_millis(Period::DAY.millis() - 1)).ok()),
        })
    }
}

impl Filter {
    /// Times are not tested here: they bound the range that is read.
    pub fn admits(&self, receipt: &Receipt) -> bool {
        let is = |wanted: &Option<String>, own: Option<&String>| wanted.is_none() || wanted.as_ref() == own;
        is(&self.caller, Some(&receipt.caller))
            && is(&self.tenant_id, receipt.tenant_id.as_ref())
            && is(&self.end_user, receipt.end_user.as_ref())
            && is(&self.model, Some(&receipt.model))
            && is(&self.session, receipt.session.as_ref())
            && self.outcome.is_none_or(|outcome| outcome == receipt.outcome)
    }
}
