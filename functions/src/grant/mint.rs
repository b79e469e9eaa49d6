use serde::Serialize;
use serde_json::json;
use tollgate_platform::function::Guard;
use tollgate_platform::keys::{self, KeyName};
use tollgate_platform::{App, Reply, Request, Response, admission, log, random};
use tollgate_rules::caller::Caller;
use tollgate_rules::grant::config::Profile;
use tollgate_rules::grant::mint::{self, MintRequest, THROTTLE};
use tollgate_rules::grant::session::Session;
use tollgate_rules::grant::throttle::Mode;
use tollgate_rules::grant::token::{Caps, Grant};
use tollgate_rules::key::Key;
use tollgate_rules::limit::counter_key::fingerprint;
use tollgate_rules::limit::edge;
use tollgate_rules::time::Rfc3339;
use tollgate_rules::{Dialect, Problem, Timestamp};

function! {
    GRANT_MINT = api("grant-mint", [mint]).guard(Guard::Exempt).dialect(Dialect::Mint);
}

#[derive(Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
struct MintedGrant<'a> {
    grant: String,
    expires_at: Rfc3339,
    /// `expiresAt` in seconds since the epoch.
    exp: i64,
    agent_id: &'a str,
    budgets: Caps,
}

/// The log line of an attempt, filled in as far as the attempt gets.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct Attempt {
    session_id: Option<String>,
    widget_type: Option<String>,
    session_key: Option<String>,
    locale: Option<String>,
    budgets: Option<Caps>,
    /// What the throttle would have refused for, had the mode and stage not let the attempt pass.
    #[serde(skip)]
    overlooked: Option<Problem>,
}

/// Mint a grant
#[utoipa::path(post, path = "/api/ai/{profile}/grant", tag = "grants", operation_id = "mint_grant", request_body = MintRequest,
    params(("profile" = String, Path, example = "minibob")),
    responses((status = 200, description = "The grant and what it allows", body = MintedGrant)))]
async fn mint(app: &App, request: &Request) -> Reply {
    let (name, profile) = super::named_profile(app, request)?;
    let mut attempt = Attempt::default();
    let reply = attempt.run(app, request, name, profile).await;
    attempt.log(app, name, profile, reply.as_ref().err());
    reply
}

impl Attempt {
    async fn run(&mut self, app: &App, request: &Request, name: &str, profile: &Profile) -> Reply {
        request.refuse_forgery(&app.config)?;
        let outage = super::guard_or_outage(app, request).await?;
        let key = keys::current(app, KeyName::Grant).await?;
        let mut fields = request.fields()?;
        let mut shown =
            |field| fields.read::<Option<String>>(field).flatten().map(|text| text.chars().take(200).collect());
        (self.session_id, self.widget_type) = (shown("sessionId"), shown("widgetType"));
        let asked = MintRequest::read_for(fields, name, profile)?;
        let budgets = asked.budgets(profile);
        (self.locale, self.budgets) = (asked.locale, Some(budgets));

        let session = keys::verify(app, KeyName::Grant, |key| Session::verify(key, name, &asked.session_token)).await?;
        let session = session.filter(|session| session.is_current(profile.session_lifetime, app.now()));
        let session = session.ok_or_else(|| mint::session_invalid(name))?;
        self.session_key = Some(session.log_key());

        let mode = Mode::of(profile.throttle, app.stage);
        let at_edge = match outage {
            Some(problem) => Err(problem),
            None => admission::pass_edge(app, request, edge::GRANTS).await,
        };
        // The mode is the throttle's alone.
        let only_logs = mode == Mode::Log && at_edge.is_ok();
        let throttled = match at_edge {
            Ok(()) => throttle(app, request, mode, &key, &session).await,
            refused => refused,
        };
        if let Err(problem) = throttled {
            let (passes, reason) = match problem.limit().is_some() {
                true => (only_logs, "rateLimited"),
                false => (mode.mints_without_store(app.stage), "ratelimitUnavailable"),
            };
            if !passes {
                return Err(problem.with_reason_key(mint::reason_key(name, reason)));
            }
            self.overlooked = Some(problem);
        }

        let exp = (app.now() + profile.lifetime).seconds();
        let expires_at = Timestamp::from_seconds(exp);
        let grant =
            Grant { id: random::uuid(), subject: name.to_owned(), session: session.nonce, caps: budgets, expires_at };
        Response::ok(&MintedGrant {
            grant: grant.token(&key),
            expires_at: Rfc3339(expires_at),
            exp,
            agent_id: &profile.agent,
            budgets,
        })
    }

    fn log(&self, app: &App, name: &str, profile: &Profile, refusal: Option<&Problem>) {
        let problem = refusal.or(self.overlooked.as_ref());
        let throttled_by = problem.and_then(Problem::limit);
        let mut fields = json!(self);
        fields["decision"] = json!(match (throttled_by, refusal) {
            (Some(_), _) => "throttle",
            (None, Some(_)) => "deny",
            (None, None) => "allow",
        });
        fields["reason"] = json!(throttled_by.or(problem.map(Problem::code)).unwrap_or("ok"));
        fields["mode"] = json!(Mode::of(profile.throttle, app.stage).name());
        fields["minted"] = json!(refusal.is_none());
        log::info(&format!("{name}.mint"), fields).write();
    }
}

async fn throttle(app: &App, request: &Request, mode: Mode, key: &Key, session: &Session) -> Result<(), Problem> {
    let fingerprint = fingerprint(key.expose().as_bytes(), request.address, &request.headers, app.now());
    let caller = Caller::GrantSession { nonce: session.nonce.clone(), fingerprint };
    if mode == Mode::Off { Ok(()) } else { admission::pass(app, request, &THROTTLE, &caller).await }
}
