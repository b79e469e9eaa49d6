//! Requests and replies, and their form as API Gateway events.

pub(crate) mod cors;
pub mod event;
mod page;
pub(crate) mod request;
mod response;
pub(crate) mod stream;

pub use page::{NEXT_CURSOR, Page, Paging};
pub use request::{Request, Via};
pub use response::{Body, LARGEST_BUFFERED_REPLY, Response};
pub use stream::{Sink, Stream};

pub type Reply = Result<Response, tollgate_rules::Problem>;
