//! Who calls a model, and what that takes from them besides money.

use std::time::Duration;

use tollgate_rules::Problem;
use tollgate_rules::budget::config::{GRANT_PREFIX, Subjects};
use tollgate_rules::grant::token;
use tollgate_rules::identity::Member;
use tollgate_rules::model::config::Model;
use tollgate_rules::model::refusal::model_not_found;
use tollgate_rules::model::request::Asked;

use crate::admission::Admission;
use crate::grant::{Grantee, OneRequest};
use crate::limit::Identifiers;
use crate::{App, Request, identity, switches};

pub enum Caller<'a> {
    Member(Member),
    Grant(Grantee<'a>),
    /// The gate itself, about this caller's content.
    Classifier(Identifiers<'a>),
}

impl<'a> Caller<'a> {
    pub async fn identify(app: &'a App, request: &Request) -> Result<Self, Problem> {
        match request.api_key().ok_or_else(Problem::unauthorized)? {
            key if key.starts_with(token::PREFIX) => Grantee::verify(app, request, Some(key)).await.map(Self::Grant),
            key => identity::authenticate_key(app, request, key).await.map(Self::Member),
        }
    }

    /// The models that the caller may use now.
    pub async fn models(&self, app: &'a App) -> Result<Vec<&'a str>, Problem> {
        let switches = switches::in_force(app).await?;
        let is_usable = |name: &&str| self.model(app, name).is_ok() && switches.ensure_model_enabled(name).is_ok();
        Ok(app.config.models.keys().map(String::as_str).filter(is_usable).collect())
    }

    pub(super) fn grantee(&self) -> Option<&Grantee<'a>> {
        if let Self::Grant(grantee) = self { Some(grantee) } else { None }
    }

    /// A grant gets its profile's model, whatever it asks for.
    pub(super) fn model_name(&self, asked: &Asked) -> Result<String, Problem> {
        self.grantee().map_or_else(|| asked.model(), |grantee| Ok(grantee.profile.model.clone()))
    }

    pub(super) fn model<'b>(&self, app: &'b App, name: &str) -> Result<&'b Model, Problem> {
        let is_theirs = |model: &&Model| match self {
            Self::Member(member) => model.is_open_to(name, member),
            Self::Grant(Grantee { profile, .. }) => {
                profile.model == name && profile.priced_model(&app.config).is_some()
            }
            Self::Classifier(_) => true,
        };
        app.config.models.get(name).filter(is_theirs).ok_or_else(|| model_not_found(name))
    }

    pub(super) fn timeout(&self) -> Option<Duration> {
        self.grantee().map(|grantee| Duration::from_millis(grantee.grant.caps.timeout_ms.into()))
    }

    pub(super) fn subjects(&self) -> Subjects<'_> {
        match self {
            Self::Member(member) => member.into(),
            Self::Grant(grantee) => Subjects { grant: Some(&grantee.grant.id), ..Subjects::default() },
            Self::Classifier(about) => Subjects { tenant: about.tenant, ..Subjects::default() },
        }
    }

    /// In usage.
    pub(super) fn name(&self) -> String {
        match self {
            Self::Member(member) => member.id.clone(),
            Self::Grant(grantee) => format!("{GRANT_PREFIX}{}", grantee.grant.subject),
            Self::Classifier(_) => "classifier".into(),
        }
    }

    /// Takes the caller's own limits, and a grant's request.
    pub(super) async fn begin<'b>(
        &self,
        app: &'b App,
        request: &Request,
        model: &Model,
    ) -> Result<Admission<'b>, Problem> {
        match self {
            Self::Member(member) => Admission::begin(app, request, &model.limits, member.into()).await,
            Self::Grant(grantee) => {
                let own = grantee.profile.limits.iter().filter(|name| !model.limits.contains(name));
                let limits: Vec<_> = own.chain(&model.limits).collect();
                let admission = Admission::begin(app, request, &limits, grantee.identifiers()).await?;
                admission.hold(Some(OneRequest::of(&grantee.grant))).await
            }
            Self::Classifier(about) => Admission::begin_without_ban(app, request, &model.limits, *about).await,
        }
    }
}
