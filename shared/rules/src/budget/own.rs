//! The budgets that a member may see.

use super::config::Payer;
use crate::Config;
use crate::identity::Member;

/// The budgets that count this member on the models and routes that are open to them, but for those by everyone.
pub fn own_budgets(config: &Config, member: &Member) -> Vec<String> {
    let models = config.models.iter().filter(|(name, model)| model.is_open_to(name, member));
    let routes = config.routes.iter().filter(|route| route.roles.iter().any(|role| member.roles.contains(role)));
    let used: Vec<_> = models
        .flat_map(|(_, model)| model.budgets.iter())
        .chain(routes.flat_map(|route| route.budgets.iter()))
        .collect();
    let own = config.budgets.iter().filter(|(name, budget)| budget.by < Payer::Address && used.contains(name));
    own.map(|(name, _)| name.clone()).collect()
}
