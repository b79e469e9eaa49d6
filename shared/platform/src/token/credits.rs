//! The credits of client tokens.

use crate::admission::{Ending, give_back_unless_sent};
use http::HeaderMap;
use std::collections::{HashMap, HashSet};
use tollgate_rules::money::record::CallRecord;

use async_trait::async_trait;
use http::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tollgate_rules::identity::Member;
use tollgate_rules::token::{Purse, Token};
use tollgate_rules::{Problem, Timestamp};

use super::keys;
use crate::App;
use crate::admission::{Hold, Settle, lease};
use crate::audit::Actor;
use crate::store::{Claim, Contention, Item, ItemKey, Store, Write};

/// The largest whole number that every JSON reader keeps exactly.
const LARGEST_BALANCE: u64 = (1 << 53) - 1;

#[derive(Serialize, Deserialize)]
struct Balance {
    token_id: u64,
    credits: u64,
    #[serde(default)]
    top_ups: u64,
}

pub(super) fn open(purse: &Purse, credits: u64) -> Write {
    Write::create(keys::purse(purse), &Balance { token_id: purse.token_id, credits, top_ups: 0 })
}

/// By id, for those of the tokens that have credits.
pub async fn balances(store: &Store, tokens: &[Token]) -> Result<HashMap<u64, u64>, Problem> {
    // A token and its successors share one.
    let purses: HashSet<_> = tokens.iter().filter_map(Token::purse).map(|purse| keys::purse(&purse)).collect();
    let entry = |item: Item| item.parse().map(|balance: Balance| (balance.token_id, balance.credits));
    let found: HashMap<_, _> =
        store.get_many(&Vec::from_iter(purses)).await?.into_iter().map(entry).collect::<Result<_, _>>()?;
    Ok(tokens.iter().filter_map(|token| Some((token.id, *found.get(&token.purse()?.token_id)?))).collect())
}

/// Returns the balance that it has left, but for calls that raced with it.
pub async fn add_credits(app: &App, actor: &Actor, token: &Token, amount: u64) -> Result<u64, Problem> {
    let refuse = |reason| Problem::invalid("add_credits", reason);
    let purse = token.purse().ok_or_else(|| refuse("only applies to a client token that was created with credits"))?;
    if !token.is_live(app.now()) {
        return Err(Problem::conflict("The token is revoked or expired."));
    }
    let (key, room) = (keys::purse(&purse), LARGEST_BALANCE.saturating_sub(amount));
    let (mut seen, mut contention) = (app.store.get(&key).await?, Contention::default());
    loop {
        contention.next_attempt().await?;
        let Balance { credits, top_ups, .. } =
            seen.ok_or_else(|| Problem::internal("a balance has vanished"))?.parse()?;
        if credits > room {
            return Err(refuse("would take the balance past the most that a token can hold"));
        }
        // Top-ups take turns, so that each knows what it adds to. Calls go on meanwhile.
        let top_up = Write::update(key.clone(), "SET credits = credits + :amount ADD top_ups :one")
            .when("credits <= :room AND (attribute_not_exists(top_ups) OR top_ups = :top_ups)")
            .value(":amount", amount)
            .value(":one", 1)
            .value(":top_ups", top_ups)
            .value(":room", room);
        let payload = json!({ "id": token.id, "add_credits": amount });
        let record = actor.record("token.add_credits", Some(&purse.tenant_id), payload, app.now());
        match app.store.transact(top_up.or(()).and(record)).await? {
            Err(refused) => seen = refused.current,
            Ok(()) => {
                lease::outlast(app, &key).await;
                return Ok(credits + amount);
            }
        }
    }
}

/// A route's cost, to be taken from a client token.
pub struct Payment {
    purse: ItemKey,
    cost: u32,
}

impl Payment {
    /// `None` unless the member is a token that has credits, and there is something to pay.
    pub fn of(member: &Member, cost: u32) -> Option<Self> {
        member.purse.as_ref().filter(|_| cost > 0).map(|purse| Self { purse: keys::purse(purse), cost })
    }
}

impl Claim for Payment {
    fn propose(&mut self, _: Timestamp) -> Result<Write, Problem> {
        let write = Write::update(self.purse.clone(), "SET credits = credits - :cost");
        Ok(write.when("credits >= :cost").value(":cost", self.cost))
    }

    fn refused(&mut self, _: Option<Item>, _: Timestamp) -> Result<(), Problem> {
        let detail = "The token has too few credits for this route.";
        Err(Problem::new(StatusCode::PAYMENT_REQUIRED, "credits_exhausted", detail))
    }

    fn give_back(&mut self, _: Timestamp) -> Vec<Write> {
        vec![Write::update(self.purse.clone(), "SET credits = credits + :returned").value(":returned", self.cost)]
    }
}

#[async_trait]
impl Settle for Payment {
    async fn settle(&mut self, app: &App, ending: Ending<'_>, _: &CallRecord) -> Result<HeaderMap, Problem> {
        give_back_unless_sent(app, ending, self).await;
        Ok(HeaderMap::new())
    }
}

#[async_trait]
impl Hold for Payment {
    async fn explain(&self, app: &App, refusal: Problem) -> Problem {
        lease::take(app, &self.purse, refusal, |write| write.when("credits < :cost").value(":cost", self.cost)).await
    }
}
