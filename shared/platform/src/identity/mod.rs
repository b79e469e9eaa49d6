//! Members in the store: tenants, users and their sign-ins.

mod authenticate;
mod end_user;
mod issuers;
mod keys;
mod member_ids;
mod passwords;
mod revocations;
pub mod sign_in;
mod signing;
pub mod tenants;
pub mod users;

use tollgate_rules::Period;
pub use tollgate_rules::identity::Roles;

pub use self::authenticate::{authenticate, authenticate_for_route, authenticate_holder, authenticate_key, check_csrf};
pub use self::end_user::note_end_user;
pub use self::passwords::hash_password;
pub use self::signing::{public_jwks, verify_access_token, verify_refresh_token};

/// The longest that a change to a user or tenant takes to reach a warm instance.
const MAX_AGE: Period = Period::from_seconds(30);
