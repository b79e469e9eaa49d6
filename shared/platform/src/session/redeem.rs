//! Spending a proof and crediting a session, together or not at all.

use serde_json::json;
use tollgate_rules::session::config::Credits;
use tollgate_rules::session::credits::{Balance, TopUp};
use tollgate_rules::session::proof::{self, Proof};
use tollgate_rules::session::token::SessionToken;
use tollgate_rules::{Period, Problem, Timestamp};

use super::{proof_key, session_key};
use crate::admission::lease;
use crate::keys::{self, KeyName};
use crate::store::{Claim, Item, Write};
use crate::{App, random};

/// A spent proof is kept past its expiry, for instances whose clocks are behind.
const CLOCK_MARGIN: Period = Period::from_hours(1);

/// Tops up the presented session if it still lives, and opens a new one otherwise.
pub async fn redeem(app: &App, proof: &Proof, presented: Option<SessionToken>) -> Result<SessionToken, Problem> {
    let fresh = SessionToken::new(&*keys::current(app, KeyName::Visitor).await?, random::bytes()?);
    let mut credit = Credit { terms: &app.config.credits, top_up: presented.map(|token| (token, TopUp::Add)), fresh };
    app.store.take_together(&app.clock, &mut [&mut SpendProof(proof), &mut credit]).await?;
    let Some((token, _)) = credit.top_up else { return Ok(credit.fresh) };
    lease::outlast(app, &session_key(&token.id())).await;
    Ok(token)
}

struct SpendProof<'a>(&'a Proof);

impl Claim for SpendProof<'_> {
    fn propose(&mut self, _: Timestamp) -> Result<Write, Problem> {
        Ok(Write::create(proof_key(self.0.challenge_id()), &json!({})).tidy_after(self.0.expires_at() + CLOCK_MARGIN))
    }

    fn refused(&mut self, _: Option<Item>, _: Timestamp) -> Result<(), Problem> {
        Err(proof::replayed())
    }
}

struct Credit<'a> {
    terms: &'a Credits,
    top_up: Option<(SessionToken, TopUp)>,
    fresh: SessionToken,
}

impl Claim for Credit<'_> {
    fn propose(&mut self, now: Timestamp) -> Result<Write, Problem> {
        let renewed = Balance::opening(self.terms, now);
        let Some((token, top_up)) = &self.top_up else {
            return Ok(Write::create(session_key(&self.fresh.id()), &renewed).tidy_after(renewed.session_until));
        };
        let (credits, guess) = match top_up {
            TopUp::Add => ("credits + :refresh", "credits_until > :now AND credits <= :room"),
            TopUp::FillToCap => (":cap", "credits_until > :now AND credits > :room"),
            TopUp::ReplaceLapsed => (":refresh", "credits_until <= :now"),
        };
        let update = format!("SET credits = {credits}, credits_until = :credits_until, session_until = :session_until");
        Ok(Write::update(session_key(&token.id()), update)
            .when("session_until > :now")
            .when(guess)
            .value(":now", now)
            .value(":refresh", self.terms.refresh)
            .value(":cap", self.terms.cap)
            .value(":room", self.terms.cap.saturating_sub(self.terms.refresh))
            .value(":credits_until", renewed.credits_until)
            .value(":session_until", renewed.session_until)
            .tidy_after(renewed.session_until))
    }

    fn refused(&mut self, current: Option<Item>, now: Timestamp) -> Result<(), Problem> {
        let live = current.map(Item::parse::<Balance>).transpose()?.filter(|balance| balance.is_live(now));
        self.top_up =
            self.top_up.take().zip(live).map(|((token, _), balance)| (token, balance.top_up(self.terms, now)));
        Ok(())
    }
}
