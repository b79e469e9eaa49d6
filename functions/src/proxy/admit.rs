//! Who is calling, and what the route takes from them.

use serde_json::json;
use tollgate_platform::admission::{Admission, Condition, Reservation};
use tollgate_platform::audit::Acting;
use tollgate_platform::budget::{Bill, Terms};
use tollgate_platform::identity::{self, Roles};
use tollgate_platform::meter::Transfer;
use tollgate_platform::moderation::agents::{self, Unpaused};
use tollgate_platform::moderation::screen::{Screening, refuse_any};
use tollgate_platform::receipt::Recorder;
use tollgate_platform::session::{self, Charge};
use tollgate_platform::store::Write;
use tollgate_platform::token::Payment;
use tollgate_platform::{App, Request};
use tollgate_rules::Problem;
use tollgate_rules::assertion::Statement;
use tollgate_rules::caller::Caller;
use tollgate_rules::identity::Member;
use tollgate_rules::route::{CallerKind, Route, own};

pub async fn identify(app: &App, request: &Request, route: &Route) -> Result<Caller, Problem> {
    match route.caller {
        CallerKind::Public => Ok(Caller::Public),
        CallerKind::Visitor => session::authenticate(app, request).await.map(Caller::Visitor),
        CallerKind::Member => {
            let roles: Vec<_> = route.roles.iter().map(String::as_str).collect();
            Box::pin(identity::authenticate_for_route(app, request, Roles::OneOf(&roles), &route.tenant))
                .await
                .map(Caller::Member)
        }
    }
}

pub fn statement<'a>(caller: &'a Caller, request: &'a Request) -> Statement<'a> {
    let (kind, sub, roles) = match caller {
        Caller::Visitor(session) => ("visitor", session.as_str(), &[][..]),
        Caller::Member(member) => ("member", member.id.as_str(), &member.roles[..]),
        _ => ("public", "anonymous", &[][..]),
    };
    let (tenant_id, method) = (caller.tenant(), request.method.as_str());
    Statement { kind, sub, tenant_id, roles, method, path: &request.path, jti: &request.id }
}

/// A priced route leaves a receipt, of a refusal too.
pub async fn admit(app: &App, request: &Request, mut caller: Caller, route: &Route) -> Result<Reservation, Problem> {
    let recorder = route
        .price
        .map(|_| Recorder::new(app, request, &caller, own::dialect(app.config.catalog(), &request.path), None));
    let admitted = async {
        recorder.iter().for_each(|recorder| recorder.note_product(&route.name()));
        identity::note_end_user(app, request, &mut caller, None)?;
        recorder.iter().for_each(|recorder| recorder.note_end_user(&caller));
        reserve(app, request, &caller, route, recorder.as_ref()).await
    };
    let admitted = admitted.await;
    if let Some((recorder, refusal)) = recorder.zip(admitted.as_ref().err()) {
        Box::pin(recorder.refused(app, refusal)).await;
    }
    admitted
}

async fn reserve(
    app: &App,
    request: &Request,
    caller: &Caller,
    route: &Route,
    recorder: Option<&Recorder>,
) -> Result<Reservation, Problem> {
    let bill = bill(app, request, caller, route, recorder).await?;
    let screening = || Screening::of_body(app, request, caller, &route.screen);
    let keywords = async { refuse_any(screening()?.by_keywords().await?) };
    let mut admission = match caller {
        // Boxed, like other long paths, or every request would copy room for its state.
        Caller::Member(member) => Box::pin(admit_member(app, request, route, caller, member, keywords)).await?,
        _ => {
            let charge = if let Caller::Visitor(id) = caller { Some(Charge::for_route(app, id, route)?) } else { None };
            Admission::begin(app, request, &route.limits, caller).await?.hold(charge).await?.require(keywords).await?
        }
    };
    if let Some(((bill, mut price), recorder)) = bill.zip(route.price).zip(recorder) {
        admission = bill.hold(app, admission.observed_by(recorder.clone()), &mut price).await?;
    }
    let record = audit_record(app, request, caller);
    match app.config.moderation.classifier().filter(|classifier| classifier.screens(route)) {
        Some(classifier) => {
            let classify = async { refuse_any(screening()?.by_classifier(classifier).await?) };
            Box::pin(admission.reserve_after(record, classify)).await
        }
        None => admission.reserve(record).await,
    }
}

/// Only a member's request that may change something is audited.
fn audit_record(app: &App, request: &Request, caller: &Caller) -> Option<Write> {
    let member = caller.member().filter(|_| request.changes_state())?;
    let payload = json!({ "method": request.method.as_str(), "path": request.path, "request_id": request.id });
    Some(Acting::new(member, request).record("member.request", payload, app.now()))
}

async fn bill<'a>(
    app: &App,
    request: &Request,
    caller: &'a Caller,
    route: &Route,
    recorder: Option<&'a Recorder>,
) -> Result<Option<Bill<'a>>, Problem> {
    let (Some(bound), Some(upstream), Some(recorder)) =
        (route.price, app.config.upstreams.get(&route.upstream), recorder)
    else {
        return Ok(None);
    };
    let (budgets, timeout) = (route.budgets.to_vec(), upstream.route_timeout().duration());
    Bill::open(
        app,
        Terms { budgets, caller, address: request.address, product: route.name(), timeout, recorder },
        &bound,
    )
    .await
    .map(Some)
}

async fn admit_member<'a>(
    app: &'a App,
    request: &Request,
    route: &Route,
    caller: &'a Caller,
    member: &Member,
    keywords: impl Future<Output = Result<(), Problem>>,
) -> Result<Admission<'a>, Problem> {
    let admission = Admission::begin(app, request, &caller.with_own_limits(&route.limits), caller).await;
    if route.spend.is_some() && admission.as_ref().is_err_and(|problem| problem.limit().is_some()) {
        Transfer::note_throttled(app, request, member).await;
    }
    let mut admission = admission?;
    if route.refuse_paused != Some(false) && agents::in_path(request).is_some() {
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
