//! Who is calling, and what the route takes from them.

use serde_json::json;
use tollgate_platform::admission::{Admission, Condition, Reservation};
use tollgate_platform::audit::Acting;
use tollgate_platform::budget::{
    Bill, Terms, {self},
};
use tollgate_platform::identity::{
    Roles, {self},
};
use tollgate_platform::limit::Identifiers;
use tollgate_platform::meter::Transfer;
use tollgate_platform::moderation::agents::Unpaused;
use tollgate_platform::moderation::screen::{Screened, Screening, refuse_any};
use tollgate_platform::session::{
    Charge, {self},
};
use tollgate_platform::store::Write;
use tollgate_platform::token::Payment;
use tollgate_platform::{App, Request};
use tollgate_rules::Problem;
use tollgate_rules::assertion::Statement;
use tollgate_rules::budget::config::Subjects;
use tollgate_rules::identity::Member;
use tollgate_rules::route::{Caller, Route};
use tollgate_rules::session::token::SessionId;

pub enum Principal {
    Public,
    Visitor(SessionId),
    Member(Member),
}

impl Principal {
    pub async fn identify(app: &App, request: &Request, route: &Route) -> Result<Self, Problem> {
        match route.caller {
            Caller::Public => Ok(Self::Public),
            Caller::Visitor => session::authenticate(app, request).await.map(Self::Visitor),
            Caller::Member => {
                let roles: Vec<_> = route.roles.iter().map(String::as_str).collect();
                Box::pin(identity::authenticate_for_route(app, request, Roles::OneOf(&roles), route.tenant.as_deref()))
                    .await
                    .map(Self::Member)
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

    pub async fn admit(&self, app: &App, request: &Request, route: &Route) -> Result<Reservation, Problem> {
        let bill = self.bill(app, route).await?;
        let screening = || Screening::of_body(app, request, self.screened(), &route.screen);
        let keywords = async { refuse_any(screening()?.by_keywords().await?) };
        let admission = match self {
            Self::Public => {
                Admission::begin(app, request, &route.limits, Identifiers::default()).await?.require(keywords).await?
            }
            Self::Visitor(id) => {
                let caller = Identifiers { session: Some(id.as_str()), ..Default::default() };
                let charge = Charge::for_route(app, id, route)?;
                let admission = Admission::begin(app, request, &route.limits, caller).await?;
                admission.hold(Some(charge)).await?.require(keywords).await?
            }
            // Boxed, like other long paths, or every request would copy room for its state.
            Self::Member(member) => Box::pin(admit_member(app, request, route, member, keywords)).await?,
        };
        let record = self.record(app, request);
        let admission = budget::hold(app, admission, bill).await?;
        match app.config.moderation.classifier.as_ref().filter(|classifier| classifier.screens(route)) {
            Some(classifier) => {
                let verdict = async { refuse_any(screening()?.by_classifier(classifier).await?) };
                Box::pin(admission.reserve_after(record, verdict)).await
            }
            None => admission.reserve(record).await,
        }
    }

    /// Only a member's request that may change something is audited.
    fn record(&self, app: &App, request: &Request) -> Option<Write> {
        let Self::Member(member) = self else { return None };
        request.changes_state().then(|| {
            let payload = json!({ "method": request.method.as_str(), "path": request.path, "request_id": request.id });
            Acting::new(member, request).record("member.request", payload, app.now())
        })
    }

    fn screened(&self) -> Screened<'_> {
        match self {
            Self::Public => Screened::Public,
            Self::Visitor(id) => Screened::Visitor(id.as_str()),
            Self::Member(member) => Screened::Member(member),
        }
    }

    async fn bill<'a>(&'a self, app: &App, route: &'a Route) -> Result<Option<Bill<'a>>, Problem> {
        let (Some(bound), Some(upstream)) = (route.price, app.config.upstreams.get(&route.upstream)) else {
            return Ok(None);
        };
        let (payer, caller) = match self {
            Self::Member(member) => (member.into(), member.id.clone()),
            Self::Public | Self::Visitor(_) => (Subjects::default(), "anonymous".into()),
        };
        let (budgets, timeout) = (&route.budgets, upstream.timeout.duration());
        Bill::open(app, Terms { budgets, payer, caller, product: route.name(), bound, timeout, advice: "" })
            .await
            .map(Some)
    }
}

async fn admit_member<'a>(
    app: &'a App,
    request: &Request,
    route: &Route,
    member: &Member,
    keywords: impl Future<Output = Result<(), Problem>>,
) -> Result<Admission<'a>, Problem> {
    let admission = Admission::begin(app, request, &route.limits, member.into()).await;
    if route.spend.is_some() && admission.as_ref().is_err_and(|problem| problem.limit().is_some()) {
        Transfer::note_throttled(app, request, member).await;
    }
    let mut admission = admission?;
    if route.refuse_paused || route.spend.is_some() {
        let unpaused = Unpaused::named_in_path(request, &member.tenant_id)?;
        // A transfer looks for itself, beside its caps.
        if route.spend.is_none() {
            unpaused.confirm(app).await?;
        }
        admission = admission.provided(unpaused);
    }
    let transfer = match &route.spend {
        Some(pointer) => Some(Transfer::prepare(app, request, member, pointer).await?),
        None => None,
    };
    let admission = admission.hold(Payment::of(member, route.cost.unwrap_or(0))).await?;
    admission.require(keywords).await?.hold(transfer).await
}
