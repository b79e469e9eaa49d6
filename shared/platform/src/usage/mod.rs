//! What was spent. Each call adds to three rows, so that a question reads about as many rows as its answer has.
//!
//! | Row | Answers |
//! |---|---|
//! | A day of one caller, tenant, end user and model | Anything. One index has them by tenant, and one by day. |
//! | A day of one model | Totals |
//! | A month of one caller | Who spent most, from an index by cost |

mod changes;
mod earlier;
mod read;
mod rows;

pub use self::changes::{Changes, Direction};
pub use self::earlier::move_earlier_rows;
pub use self::read::{report, top_callers};
