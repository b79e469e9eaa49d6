//! `tollgate token create`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde_json::json;
use tollgate_functions::token::{CreatedToken, TokenRecord};
use tollgate_platform::audit::Actor;
use tollgate_platform::clock::Clock;
use tollgate_platform::idempotency::{Done, Once};
use tollgate_platform::identity::tenants;
use tollgate_platform::token;
use tollgate_rules::input::{Fields, check};
use tollgate_rules::money::amount::Amount;
use tollgate_rules::token::Order;
use tollgate_rules::{Config, Problem};

use super::{ACTOR, Target};
use crate::command::{in_terms_of_flags, print};

#[derive(clap::Args)]
pub struct Create {
    #[arg(long, value_parser = ["admin", "reporter", "consumer", "client", "service"])]
    kind: String,
    /// viewer, operator or admin for an admin token; a member's role, repeated for each, for a client token
    #[arg(long, value_delimiter = ',')]
    role: Vec<String>,
    /// The tenant of a client token, or the one that a service key is bound to
    #[arg(long, value_name = "ID")]
    tenant: Option<String>,
    /// Make a tenant of this name for the token, in place of --tenant
    #[arg(long, value_name = "NAME", conflicts_with = "tenant", value_parser = tenant_name)]
    new_tenant: Option<String>,
    /// The holder of a reporter token
    #[arg(long, value_name = "ID")]
    reporter: Option<u64>,
    /// The holder of a consumer token
    #[arg(long, value_name = "ID")]
    consumer: Option<u64>,
    /// Makes a client token pay each route's cost, from this balance
    #[arg(long)]
    credits: Option<u64>,
    /// A client token's or service key's own max in a budget, such as per_key=20; repeat it for each
    #[arg(long, value_name = "NAME=MAX", value_parser = name_and_max)]
    budget: Vec<(String, Amount)>,
    /// Narrows the models that its roles reach; repeat it for each
    #[arg(long, value_name = "NAME")]
    model: Vec<String>,
    /// A client token's or service key's plan
    #[arg(long, value_name = "NAME")]
    plan: Option<String>,
    /// A repeat with the same key and options creates nothing, and prints the record without the token
    #[arg(long, value_name = "KEY", value_parser = crate::command::budget::idempotency_key)]
    idempotency_key: Option<String>,
    /// The gate's configuration, against which --budget, --model and --plan are checked [default: the one last served on --data, or else ./tollgate.toml]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Such as 2030-01-31T12:00:00Z [default: never, but in 90 days for a service key]
    #[arg(long, value_name = "TIME")]
    expires_at: Option<String>,
    /// A label for people
    #[arg(long)]
    name: Option<String>,
    /// Print the token alone, not its record
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    target: Target,
}

impl Create {
    pub async fn run(self) -> Result<()> {
        let (now, config, actor) = (Clock::default().now(), self.configuration()?, Actor::named(ACTOR));
        let new_tenant = self.new_tenant.clone().map(|name| tenants::draft(name, true, None, now));
        let mut tenant_id = new_tenant.as_ref().map(|tenant| tenant.id.clone()).or(self.tenant.clone());
        let order = |tenant_id: Option<&String>| Order::read(self.fields(tenant_id)?, config.as_ref(), now);
        let credits = order(tenant_id.as_ref()).map_err(in_terms_of_flags)?.credits;
        let (connection, key) = (self.target.open().await?, self.idempotency_key.as_deref());
        let store = &connection.store;
        if let Some(tenant) = &new_tenant {
            let once = Once::new(&["tenant"], key, tenant.name.clone());
            if let Done::Earlier(id) = once.run(store, tenants::create(store, &actor, tenant, &once)).await? {
                tenant_id = Some(id);
            }
        }
        let once = Once::new(&["token"], key, self.fields(tenant_id.as_ref())?.fingerprint(&[]));
        match once
            .run(store, token::create(store, &actor, order(tenant_id.as_ref())?, &once, now))
            .await
            .map_err(in_terms_of_flags)?
        {
            Done::Now((token, plain)) => {
                drop(connection);
                super::show_new(&CreatedToken::new(token, credits, &plain), self.quiet)
            }
            Done::Earlier(id) => {
                ensure!(
                    !self.quiet,
                    "this --idempotency-key has created the token {id}, whose text was shown only then"
                );
                print(format!("{:#}\n", json!(TokenRecord::with_id(store, &id).await?)))
            }
        }
    }

    /// A misspelt budget would leave the token with the file's max, which may be far higher.
    fn configuration(&self) -> Result<Option<Config>> {
        let config = self.target.config(self.config.as_deref());
        let is_needed = !self.budget.is_empty() || !self.model.is_empty() || self.plan.is_some();
        if is_needed { config.map(Some) } else { Ok(config.ok()) }
    }

    /// The body that the API would take, so that both have the same rules.
    fn fields(&self, tenant_id: Option<&String>) -> Result<Fields, Problem> {
        let mut body = json!({
            "kind": self.kind,
            "name": self.name,
            "reporter_id": self.reporter,
            "consumer_id": self.consumer,
            "tenant_id": tenant_id,
            "credits": self.credits,
            "plan": self.plan,
            "expires_at": self.expires_at,
        });
        let budgets: BTreeMap<_, _> = self.budget.iter().cloned().collect();
        if budgets.len() < self.budget.len() {
            return Err(Problem::invalid("budgets", "names a budget twice"));
        }
        body["budgets"] = json!(Some(budgets).filter(|budgets| !budgets.is_empty()));
        body["models"] = json!(Some(&self.model).filter(|models| !models.is_empty()));
        match (self.kind.as_str(), self.role.as_slice()) {
            (_, []) => {}
            ("client", roles) => body["roles"] = json!(roles),
            // It has that role in any case.
            ("service", [role]) if role == "system" => {}
            (_, roles) => body["role"] = roles.join(",").into(),
        }
        Fields::from_json(body.to_string().as_bytes())
    }
}

fn tenant_name(text: &str) -> Result<String, String> {
    check::text(1..=200)(&text.to_owned()).map(|()| text.to_owned())
}

fn name_and_max(text: &str) -> Result<(String, Amount), &'static str> {
    let (name, max) = text.split_once('=').ok_or("must be a budget's name, = and an amount")?;
    Ok((name.to_owned(), max.parse()?))
}
