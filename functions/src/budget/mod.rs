//! Reading and changing budgets.

pub(crate) mod admin;
pub mod subject;

pub use self::admin::ADMIN_BUDGETS;
