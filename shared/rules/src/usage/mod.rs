//! What was spent: the sums that are stored, and the questions that they answer.

mod question;
mod report;
mod sums;

pub use self::question::{Group, KEPT_DAYS, Question, UsageOptions};
pub use self::report::{Line, Names, Report};
pub use self::sums::{Subject, Sums};
