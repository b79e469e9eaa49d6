//! A call to an entry of `[models]`: bounded, held, sent, and charged what its provider reports.

mod caller;
mod reply;

use std::time::Duration;

use http::HeaderMap;
use tollgate_rules::grant::prompt::system_prompt;
use tollgate_rules::model::Protocol;
use tollgate_rules::model::completion::Completion;
use tollgate_rules::model::conversation::Question;
use tollgate_rules::model::request::{Asked, Terms, within_cap};
use tollgate_rules::{Problem, model};

pub use self::caller::Caller;
use self::reply::Exchange;
use crate::admission::{
    RefusalScope, Reservation, {self},
};
use crate::budget::{
    Bill, {self},
};
use crate::upstream::{LARGEST_ANSWER, Outgoing, Upstream};
use crate::{App, Reply, Request, switches};

/// A call that has been paid for.
struct Admitted {
    reservation: Reservation,
    outgoing: Outgoing,
    exchange: Exchange,
}

/// What goes to the provider besides the body.
#[derive(Default)]
struct Extras {
    headers: HeaderMap,
    query: Vec<(String, String)>,
    timeout: Option<Duration>,
}

/// Answers a request in one of the protocols with the provider's own reply.
pub async fn serve<'a>(
    app: &App,
    request: &Request,
    protocol: &'static dyn Protocol,
    caller: impl Future<Output = Result<Caller<'a>, Problem>>,
) -> Reply {
    let admit = async {
        let caller = caller.await?;
        // Before it is read, since anyone can get a grant, and a refusal takes none of its requests.
        caller
            .grantee()
            .map_or(Ok(()), |grantee| within_cap(request.body.len() as u64, grantee.profile.max_input_bytes))?;
        let asked = Asked::read(&request.body)?;
        let name = caller.model_name(&asked)?;
        let (headers, query) = model::passed_on(protocol, &request.headers, &request.query);
        admit(app, request, &caller, &name, protocol, asked, Extras { headers, query, timeout: None }).await
    };
    let Admitted { reservation, outgoing, exchange } = unless_just_refused(app, request, admit).await?;
    let call = exchange.start(request, reservation, outgoing).await?;
    exchange.relay(request, call).await
}

/// Puts a question of the gate's own making to the model `name`, and reads the answer.
pub async fn ask(
    app: &App,
    request: &Request,
    caller: &Caller<'_>,
    name: &str,
    question: &Question<'_>,
    timeout: Option<Duration>,
) -> Result<Completion, Problem> {
    let upstream = caller.model(app, name).ok().and_then(|model| app.config.upstreams.get(&model.upstream));
    let (protocol, body) = question.request(name, upstream.ok_or_else(|| model::refusal::model_not_found(name))?);
    let (body, extras) = (body.to_string(), Extras { timeout, ..Extras::default() });
    let admit = admit(app, request, caller, name, protocol, Asked::read(body.as_bytes())?.already_capped(), extras);
    let Admitted { reservation, outgoing, exchange } = match caller {
        // Its refusal is not the request's.
        Caller::Classifier(_) => admit.await?,
        _ => unless_just_refused(app, request, admit).await?,
    };
    let call = exchange.start(request, reservation, outgoing).await?;
    Completion::parse(protocol.family(), exchange.whole(call, LARGEST_ANSWER).await?.body())
}

/// The body counts, since another may have a lower bound.
fn unless_just_refused(
    app: &App,
    request: &Request,
    admit: impl Future<Output = Result<Admitted, Problem>>,
) -> impl Future<Output = Result<Admitted, Problem>> {
    admission::unless_just_refused(app, request, RefusalScope { name: &request.path, with_body: true }, admit)
}

async fn admit(
    app: &App,
    request: &Request,
    caller: &Caller<'_>,
    name: &str,
    protocol: &'static dyn Protocol,
    asked: Asked<'_>,
    extras: Extras,
) -> Result<Admitted, Problem> {
    let model = caller.model(app, name)?;
    switches::in_force(app).await?.ensure_model_enabled(name)?;
    let upstream = Upstream::open(app, &model.upstream).await?;
    let own_prompt = caller.grantee().map(|grantee| system_prompt(grantee.profile)).unwrap_or_default();
    let grant = caller.grantee().map(|grantee| grantee.profile.terms(&grantee.grant.caps, &own_prompt));
    let mut bounded = asked.bound(protocol, Terms { name, model, upstream: upstream.settings, grant })?;

    let outgoing =
        upstream.model_request(protocol, &extras.query, extras.headers, std::mem::take(&mut bounded.body))?;
    let outgoing = [extras.timeout, caller.timeout()].into_iter().flatten().fold(outgoing, Outgoing::within);
    let terms = budget::Terms {
        budgets: &model.budgets,
        payer: caller.subjects(),
        caller: caller.name(),
        product: name.to_owned(),
        bound: bounded.bound,
        timeout: outgoing.timeout,
        advice: if bounded.output_tokens > 0 { "A lower output cap needs less." } else { "" },
    };
    let bill = if protocol.is_free() { None } else { Some(Bill::open(app, terms).await?) };
    let admission = caller.begin(app, request, model).await?;
    let reservation = budget::hold(app, admission, bill).await?.reserve(None).await?;
    Ok(Admitted { reservation, outgoing, exchange: Exchange::new(protocol, model.price, &bounded, caller) })
}
