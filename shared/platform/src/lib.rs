//! Everything that touches the world: DynamoDB, Secrets Manager, upstreams, the Lambda runtime, the clock and logs.

pub mod admission;
pub mod app;
pub mod assertion;
pub mod audit;
pub mod aws;
pub mod background;
pub mod budget;
pub mod cache;
pub mod calendar;
pub mod clock;
pub mod function;
pub mod grant;
pub mod http;
pub mod idempotency;
pub mod identity;
pub mod keys;
pub mod lambda;
pub mod limit;
pub mod log;
pub mod meter;
pub mod model;
pub mod moderation;
pub mod names;
pub mod net;
pub mod operations;
pub mod outage;
pub mod random;
pub mod receipt;
pub mod reputation;
pub mod secrets;
pub mod session;
pub mod store;
pub mod switches;
pub mod tenant;
pub mod token;
pub mod upstream;
pub mod usage;
pub mod webhook;

pub use self::app::App;
pub use self::function::Function;
pub use self::http::{Reply, Request, Response};

/// That of the functions and of the command. A request makes hundreds of small allocations, which are slower with glibc's.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
