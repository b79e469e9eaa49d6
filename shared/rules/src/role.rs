//! The names of members' roles, which users and client tokens both have.

use crate::input::check::{self, Validity};

/// Few enough that an access token with all of them fits in a cookie.
pub const MOST_ROLES: usize = 16;

/// A list of at least `fewest` role names.
pub fn check_roles(fewest: usize) -> impl Fn(&Vec<String>) -> Validity {
    check::list(fewest..=MOST_ROLES, |role: &String| check::identifier(role).and(check::text(1..=64)(role)))
}
