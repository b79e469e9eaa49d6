//! Who is calling, what the call takes from them, and what is settled afterwards.

use bytes::Bytes;
use serde_json::json;
use tollgate_platform::audit::Actor;
use tollgate_platform::http::Body;
use tollgate_platform::identity::{self, Roles};
use tollgate_platform::moderation::screen;
use tollgate_platform::money::Transfer;
use tollgate_platform::session::{self, Charge};
use tollgate_platform::store::Claim;
use tollgate_platform::upstream::Upstream;
use tollgate_platform::{App, Reply, Request, Response, limit};
use tollgate_rules::assertion::Statement;
use tollgate_rules::identity::Member;
use tollgate_rules::route::{Caller, Route};
use tollgate_rules::session::token::SessionId;
use tollgate_rules::{Problem, Refusal, forward};

pub enum Principal {
    Public,
    Visitor(SessionId),
    Member(Member),
}

/// A request that has paid, with what it has reserved. Only admission makes one, and only one can be forwarded.
pub struct Admitted<'a> {
    route: &'a Route,
    charge: Option<Charge<'a>>,
    transfer: Option<Transfer<'a>>,
}

impl Principal {
    pub async fn identify(app: &App, request: &Request, route: &Route) -> Result<Self, Problem> {
        match route.caller {
            Caller::Public => Ok(Self::Public),
            Caller::Visitor => session::authenticate(app, request).await.map(Self::Visitor),
            Caller::Member => {
                let roles: Vec<_> = route.roles.iter().map(String::as_str).collect();
                identity::authenticate(app, request, Roles::OneOf(&roles)).await.map(Self::Member)
            }
        }
    }

    pub fn statement<'a>(&'a self, request: &'a Request) -> Statement<'a> {
        let (kind, sub, tenant_id, roles) = match self {
            Self::Public => ("public", "anonymous", None, &[][..]),
            Self::Visitor(session) => ("visitor", session.as_str(), None, &[][..]),
            Self::Member(member) => ("member", member.id.as_str(), Some(member.tenant_id.as_str()), &member.roles[..]),
        };
        Statement {
            kind,
            sub,
            tenant_id,
            roles,
            method: request.method.as_str(),
            path: &request.path,
            jti: &request.id,
        }
    }

    /// The caller's own rate limits come first. Everything else is then taken in one step, or not at all.
    pub async fn admit<'a>(
        &'a self,
        app: &App,
        request: &'a Request,
        route: &'a Route,
    ) -> Result<Admitted<'a>, Problem> {
        let (caller, member, mut charge) = match self {
            Self::Public => (limit::Identifiers::default(), None, None),
            Self::Visitor(id) => {
                let caller = limit::Identifiers { session: Some(id.as_str()), ..Default::default() };
                (caller, None, Some(Charge::for_route(app, id, route)?))
            }
            Self::Member(member) => (member.into(), Some(member), None),
        };
        let limits: Vec<_> = route.limits.iter().map(String::as_str).collect();
        let taken = limit::take_own(app, request, &limits, caller).await;
        if let Some(member) =
            member.filter(|_| route.spend.is_some() && taken.as_ref().is_err_and(|problem| problem.limit().is_some()))
        {
            Transfer::note_throttled(app, request, member).await;
        }
        let mut shared_limits = taken?;

        if !route.screen.is_empty() {
            screen::body(app, request, member, &route.screen).await?;
        }
        let mut transfer = match member.zip(route.spend.as_deref()) {
            Some((member, pointer)) => Some(Transfer::prepare(app, request, member, pointer).await?),
            None => None,
        };
        let mut credits = member.zip(route.cost).and_then(|(member, cost)| identity::credits_claim(member, cost));
        let mut record = member.filter(|_| request.changes_state()).map(|member| {
            let payload = json!({ "method": request.method.as_str(), "path": request.path, "request_id": request.id });
            Actor::calling(&member.id, request).record("member.request", Some(&member.tenant_id), payload, app.now())
        });

        let mut claims: Vec<&mut dyn Claim> = Vec::new();
        claims.extend(charge.iter_mut().map(|charge| charge as &mut dyn Claim));
        claims.extend(credits.iter_mut().map(|credits| &mut **credits as &mut dyn Claim));
        claims.extend(transfer.iter_mut().map(|transfer| transfer as &mut dyn Claim));
        claims.extend(shared_limits.iter_mut().map(|limit| limit as &mut dyn Claim));
        claims.extend(record.iter_mut().map(|record| record as &mut dyn Claim));
        match (app.store.take_all(&app.clock, &mut claims).await, transfer) {
            (Ok(()), transfer) => Ok(Admitted { route, charge, transfer }),
            (Err(problem), Some(transfer)) => Err(transfer.explain_refusal(app, problem).await),
            (Err(problem), None) if problem.is(&Refusal::ShortOfCredits) => Err(session::demand_proof(app).await),
            (Err(problem), None) => Err(problem),
        }
    }
}

impl Admitted<'_> {
    /// Calls the upstream, and settles what was reserved before the function returns.
    pub async fn forward(
        self,
        app: &App,
        request: &Request,
        upstream: &Upstream<'_>,
        outgoing: http::Request<Bytes>,
    ) -> Reply {
        let reply = upstream.exchange(outgoing, request.time_left()).await;
        if let Some(transfer) = self.transfer {
            transfer.settle(app, reply.as_ref().ok()).await;
        }
        let reply = reply.map(http::Response::into_parts).map(|(head, body)| Response {
            status: head.status,
            headers: forward::response_headers(head.headers),
            body: Body::Whole(body),
        });
        let Some(charge) = self.charge else { return reply };
        let succeeded = reply.as_ref().is_ok_and(|response| response.status.is_success());
        let remaining = match charge.settle(app, succeeded).await {
            Ok(remaining) => remaining,
            // A success that the quota did not record must not be delivered. A failure's reservation lapses by itself.
            Err(problem) if succeeded => return Err(problem),
            Err(_) => None,
        };
        let header = self.route.quota.as_ref().and_then(|quota| quota.header.as_ref());
        match (header.zip(remaining), reply) {
            (Some((name, remaining)), Ok(response)) => Ok(response.with_header(name.0.clone(), remaining)),
            (Some((name, remaining)), Err(problem)) => Err(problem.with_header(name.0.clone(), remaining)),
            (None, reply) => reply,
        }
    }
}
