//! What a call is charged.

use http::{HeaderMap, HeaderName, StatusCode};
use rust_decimal::Decimal;

use super::amount::Amount;

pub const HEADER: HeaderName = HeaderName::from_static("x-tollgate-cost");
/// Anthropic's status for a service that is overloaded.
const OVERLOADED: u16 = 529;

/// No count includes another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tokens {
    pub input: u64,
    pub cache_read: u64,
    pub cache_write: u64,
    pub cache_write_long: u64,
    pub output: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cost {
    /// The upstream did no work.
    Nothing,
    Used(Amount, Tokens),
    /// The call is charged what it holds.
    Unknown,
}

impl Tokens {
    pub fn prompt(&self) -> u64 {
        self.input + self.cache_read + self.cache_write + self.cache_write_long
    }
}

impl Cost {
    /// As far as the head of a reply tells.
    pub fn by_status(status: StatusCode) -> Self {
        let is_refusal = status.is_client_error() || status == StatusCode::SERVICE_UNAVAILABLE || status == OVERLOADED;
        if is_refusal { Self::Nothing } else { Self::Unknown }
    }

    /// Of a priced route's reply. A header that is no amount counts as none.
    pub fn of_priced_reply(price: Amount, status: StatusCode, headers: &HeaderMap) -> Self {
        let parse = |text: &str| text.parse().or_else(|_| Decimal::from_scientific(text)).ok();
        let mut stated = headers.get_all(HEADER).iter().map(|value| parse(value.to_str().ok()?.trim()));
        match (stated.next().flatten().filter(Decimal::is_sign_positive), stated.next()) {
            (Some(stated), None) => Self::Used(Amount::cost(stated), Tokens::default()),
            _ if status.is_success() || status.is_redirection() => Self::Used(price, Tokens::default()),
            _ => Self::by_status(status),
        }
    }

    pub fn charged(self, held: Amount) -> Amount {
        match self {
            Self::Nothing => Amount::ZERO,
            Self::Used(amount, _) => amount,
            Self::Unknown => held,
        }
    }

    /// Says what was charged.
    pub fn announce(self, held: Amount, headers: &mut HeaderMap) {
        headers.remove(HEADER);
        headers.extend(self.charged(held).to_string().parse().map(|value| (HEADER, value)));
    }
}
