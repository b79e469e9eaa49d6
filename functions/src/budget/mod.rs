//! Reading and changing budgets.

pub(crate) mod admin;
mod balance;

pub use self::admin::ADMIN_BUDGETS;
pub use self::balance::BALANCE;
