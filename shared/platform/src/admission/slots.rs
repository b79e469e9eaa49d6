//! The places that a request has taken in rate limits. Each covers a call that starts soon after.

use tollgate_rules::Problem;

use crate::App;
use crate::limit::Counter;

#[derive(Default)]
pub(super) struct Slots {
    pub own: Vec<Counter>,
    pub shared: Vec<Counter>,
}

impl Slots {
    /// After a wait that says nothing about the store.
    pub fn excuse_lapses(&mut self) {
        self.own.iter_mut().chain(&mut self.shared).for_each(Counter::excuse_lapses);
    }

    /// Takes again what has lapsed, since calls that were admitted at different times would otherwise all start together
    /// after a stall. Returns whether anything had.
    pub async fn renew_lapsed(&mut self, app: &App) -> Result<bool, Problem> {
        Ok(renew_lapsed(app, &mut self.own).await? | renew_lapsed(app, &mut self.shared).await?)
    }
}

async fn renew_lapsed(app: &App, counters: &mut Vec<Counter>) -> Result<bool, Problem> {
    let mut renewed = false;
    for position in 0..counters.len() {
        if counters[position].has_lapsed(app.now()) {
            // One that fails to renew holds nothing, and must not be given back.
            let mut counter = counters.remove(position);
            counter.renew(app).await?;
            counters.insert(position, counter);
            renewed = true;
        }
    }
    Ok(renewed)
}
