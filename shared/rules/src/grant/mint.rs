//! The terms on which a grant is minted.

use http::StatusCode;
use serde::Deserialize;
use serde_json::Value;

use super::config::Profile;
use super::token::Caps;
use crate::input::{Fields, check};
use crate::{Problem, input};

/// The limits of the mint throttle, in the order in which they are taken.
pub const THROTTLE: [&str; 3] = ["mint_burst", "mint_fingerprint", "mint_session"];

input! {
    pub struct MintRequest {
        session_token as "sessionToken": String => check::text(1..=4096),
        /// The page's own name for the session. It is only logged. Required if the profile has an `upstream`.
        session_id as "sessionId": Option<String> => check::optional(check::text(1..=200)),
        /// Required if the profile has an `upstream`.
        widget_type as "widgetType": Option<String> => check::optional(check::text(1..=200)),
        locale: Option<String> => check::optional(check::text(0..=100)),
        /// These can only lower the profile's.
        budgets: Option<WishedBudgets> => check::optional(WishedBudgets::validity),
    }
}

#[derive(Clone, Copy, Default, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct WishedBudgets {
    #[schema(minimum = 1)]
    max_tokens: Option<f64>,
    #[schema(minimum = 1)]
    timeout_ms: Option<f64>,
    #[schema(minimum = 1)]
    max_requests: Option<f64>,
}

impl WishedBudgets {
    fn validity(&self) -> check::Validity {
        let too_low =
            [self.max_tokens, self.timeout_ms, self.max_requests].into_iter().flatten().any(|wish| wish < 1.0);
        if too_low { Err("must each be at least 1".into()) } else { Ok(()) }
    }
}

impl MintRequest {
    /// Refuses a missing field (422) before any wish for a wider scope than the profile's (403).
    pub fn read_for(mut fields: Fields, name: &str, profile: &Profile) -> Result<Self, Problem> {
        let scope = [("agentId", &*profile.agent), ("mode", &*profile.mode), ("subject", name)];
        let differs = |(field, only): &(&str, &str)| {
            fields.read::<Option<Value>>(field).flatten().is_some_and(|given| given != *only)
        };
        let oversteps = scope.into_iter().find(differs).map(|(field, _)| field);
        let oversteps = oversteps.or(fields.has("workspaceId").then_some("workspaceId"));
        if !profile.upstream.is_empty() {
            ["sessionId", "widgetType"].into_iter().for_each(|required| drop(fields.read::<String>(required)));
        }
        let request = fields.finish()?;
        match oversteps {
            None => Ok(request),
            Some(field) => Err(Problem::forbidden(format!("This profile gives no grant for that {field}."))
                .with_reason_key(reason_key(name, "scopeDenied"))),
        }
    }

    pub fn budgets(&self, profile: &Profile) -> Caps {
        let wished = self.budgets.unwrap_or_default();
        let whole = |wish: Option<f64>| wish.map_or(u32::MAX, |wish| wish as u32);
        profile.caps().at_most(Caps {
            max_tokens: whole(wished.max_tokens),
            timeout_ms: whole(wished.timeout_ms),
            max_requests: whole(wished.max_requests),
        })
    }
}

pub fn reason_key(profile: &str, reason: &str) -> String {
    format!("coreui.errors.ai.{profile}.{reason}")
}

pub fn session_invalid(profile: &str) -> Problem {
    Problem::new(StatusCode::FORBIDDEN, "session_invalid", "The session token is forged, expired or not yet valid.")
        .with_reason_key(reason_key(profile, "sessionInvalid"))
}
