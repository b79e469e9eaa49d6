//! The pages and the generated descriptions. tests/outside/browser runs the pages themselves.

mod descriptions;
mod manual;
mod pages;
