//! What people use: the pages, the browser client and the description of the API.

pub mod openapi;
pub(crate) mod pages;

pub use self::openapi::OPENAPI;
pub use self::pages::CONSOLE;
