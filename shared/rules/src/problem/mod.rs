//! The one error type of a request. It has a message for the caller and, apart from it, a cause for the log.

mod dialect;
mod error;

pub use self::dialect::{Dialect, ErrorShape};
pub use self::error::{Problem, Refusal};
