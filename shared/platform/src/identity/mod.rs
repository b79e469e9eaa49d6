//! Members in the store: tenants, users and their sign-ins.

mod authenticate;
mod issuers;
mod keys;
mod passwords;
mod revocations;
pub mod sign_in;
mod signing;
pub mod tenants;
pub mod users;

use tollgate_rules::Period;
use tollgate_rules::identity::Member;
pub use tollgate_rules::identity::Roles;

pub use self::authenticate::{authenticate, check_csrf};
pub use self::passwords::hash_password;
pub use self::signing::{public_jwks, verify_access_token, verify_refresh_token};
use crate::store::Claim;
use crate::token::Payment;

/// The longest that a change to a user or tenant takes to reach a warm instance.
const MAX_AGE: Period = Period::from_seconds(30);

/// The claim on a client token's credits, if the member is a token that has credits.
pub fn credits_claim(member: &Member, cost: u32) -> Option<Box<dyn Claim>> {
    let purse = member.purse.clone().filter(|_| cost > 0)?;
    Some(Box::new(Payment { purse, cost }))
}
