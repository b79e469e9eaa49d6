//! API tokens for machines and administrators.

mod change;
mod order;
mod record;
mod secret;

pub use self::change::{NewTerms, TokenChange};
pub use self::order::{MOST_CREDITS, NewToken, Order};
pub use self::record::{ACTOR_PREFIX, Access, AdminRole, Purse, Token, actor_id, id_of_actor};
pub use self::secret::{HashedToken, Kind, PlainToken};
