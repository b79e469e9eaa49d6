//! What is kept of each call that could cost money. It holds no prompt, answer or address.

mod filter;
mod labels;
mod refund;
mod stored;
mod view;

pub use self::filter::{CallFilter, Filter};
pub use self::labels::{Labels, TraceParent};
pub use self::refund::{Refund, Returned};
pub use self::stored::{AttemptEntry, CallOutcome, Counts, Receipt};
pub use self::view::{OwnReceipt, OwnersReceipt};
