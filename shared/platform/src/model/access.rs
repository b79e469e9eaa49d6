//! Who is calling, and which models are theirs.

use tollgate_rules::Problem;
use tollgate_rules::caller::Caller;
use tollgate_rules::grant::token;
use tollgate_rules::model::catalog::Entry;
use tollgate_rules::model::refusal::model_not_found;
use tollgate_rules::model::request::ModelRequest;

use crate::{App, Request, grant, identity, switches};

/// Whose credentials an endpoint expects.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Callers {
    All,
    Grants,
}

pub async fn identify(app: &App, request: &Request, callers: Callers) -> Result<Caller, Problem> {
    let key = request.api_key(&app.config);
    if callers == Callers::Grants || key.is_some_and(|key| key.starts_with(token::PREFIX)) {
        return grant::verify(app, request, key).await.map(Caller::Grant);
    }
    identity::authenticate_key(app, request, key.ok_or_else(Problem::unauthorized)?).await.map(Caller::Member)
}

/// The names of the entries that the caller may use now.
pub async fn usable_models(app: &App, caller: &Caller) -> Result<Vec<String>, Problem> {
    let entries: Vec<_> = match caller {
        Caller::Member(member) => {
            app.config.catalog().entries().filter(|entry| entry.model.is_open_to(&entry.name, member)).collect()
        }
        _ => vec![assigned_model(app, caller)?],
    };
    let switches = switches::in_force(app).await?;
    let usable = entries.into_iter().filter(|entry| switches.ensure_model_enabled(entry).is_ok());
    Ok(usable.map(|entry| entry.name.into_owned()).collect())
}

/// Only a member chooses. Any other caller gets their own model, whatever they ask for.
pub(super) fn asked_model<'a>(app: &'a App, caller: &Caller, request: &ModelRequest) -> Result<Entry<'a>, Problem> {
    let Caller::Member(member) = caller else { return assigned_model(app, caller) };
    let name = request.model()?;
    let entry = app.config.catalog().resolve(&name).filter(|entry| entry.model.is_open_to(&entry.name, member));
    entry.ok_or_else(|| model_not_found(&name))
}

pub(super) fn assigned_model<'a>(app: &'a App, caller: &Caller) -> Result<Entry<'a>, Problem> {
    let (catalog, classifier) = (app.config.catalog(), app.config.moderation.classifier());
    let entry = match caller {
        Caller::Grant(grant) => grant::profile(app, grant)?.entry(catalog),
        Caller::Classifier(_) => classifier.and_then(|classifier| classifier.entry(catalog)),
        _ => None,
    };
    entry.ok_or_else(|| Problem::internal("this caller has no model"))
}
