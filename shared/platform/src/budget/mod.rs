//! Budgets in the store: a call holds its bound in each of them, and is then charged what it cost.

mod account;
mod allowance;
mod bill;
mod hold;
mod notices;
mod refund;

pub use self::account::{Account, states};
pub use self::allowance::{Adjustment, adjust, first_max, read_ahead, set_max};
pub use self::bill::{Bill, Room, Sizing, Terms};
pub use self::notices::{Noticed, noticed};
pub use self::refund::refund;
