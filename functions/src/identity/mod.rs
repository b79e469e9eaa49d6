//! Sign-in, and the administration of tenants and users.

mod sign_in;
mod tenants;
mod users;

pub use self::sign_in::{AUTH_LOGIN, AUTH_LOGOUT, AUTH_REFRESH};
pub use self::tenants::ADMIN_TENANTS;
pub use self::users::ADMIN_USERS;
