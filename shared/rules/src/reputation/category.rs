//! Kinds of abuse, each with its own decay.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::input;
use crate::input::check::{self, Validity};

/// A tally does not resolve a faster decay.
pub const DECAY_DAYS: RangeInclusive<f64> = 0.1..=36_500.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum DecayFunction {
    Linear,
    Exponential,
}

#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Category {
    pub id: u32,
    pub slug: String,
    pub name: String,
    pub decay_function: DecayFunction,
    /// In days: the half-life, or the age at which a linear decay reaches 0.
    pub decay_param: f64,
    /// An inactive category takes no new reports. Its old ones still count.
    pub is_active: bool,
}

input! {
    pub struct NewCategory {
        #[schema(pattern = "^[a-z0-9][a-z0-9_-]{0,63}$")]
        slug: String => |text: &String| slug(text),
        name: String => check::text(1..=200),
        decay_function: DecayFunction,
        #[schema(minimum = 0.1, maximum = 36500)]
        decay_param: f64 => check::within(DECAY_DAYS),
        is_active: Option<bool>,
    }
}

input! {
    pub struct CategoryChange {
        #[schema(pattern = "^[a-z0-9][a-z0-9_-]{0,63}$")]
        slug: Option<String> => check::optional(|text: &String| slug(text)),
        name: Option<String> => check::optional(check::text(1..=200)),
        decay_function: Option<DecayFunction>,
        #[schema(minimum = 0.1, maximum = 36500)]
        decay_param: Option<f64> => check::optional(check::within(DECAY_DAYS)),
        is_active: Option<bool>,
    }
}

fn slug(text: &str) -> Validity {
    let plain = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || b"_-".contains(&byte);
    if (1..=64).contains(&text.len()) && text.bytes().all(plain) && !text.starts_with(['_', '-']) {
        return Ok(());
    }
    Err("must be 1 to 64 lower-case letters, digits, _ or -, and start with a letter or digit".into())
}

impl Category {
    pub(super) fn built_in() -> Vec<Self> {
        use DecayFunction::{Exponential, Linear};
        let defaults = [
            ("brute_force", "Brute force", Exponential, 14.0),
            ("web_attack", "Web attack", Exponential, 14.0),
            ("malware", "Malware", Exponential, 30.0),
            ("spam", "Spam", Linear, 30.0),
            ("scanner", "Scanner", Linear, 30.0),
        ];
        let numbered = defaults.into_iter().zip(1..).map(|((slug, name, decay_function, decay_param), id)| {
            Self::new(
                id,
                NewCategory { slug: slug.into(), name: name.into(), decay_function, decay_param, is_active: None },
            )
        });
        numbered.collect()
    }

    pub(super) fn new(id: u32, new: NewCategory) -> Self {
        let NewCategory { slug, name, decay_function, decay_param, is_active } = new;
        Self { id, slug, name, decay_function, decay_param, is_active: is_active.unwrap_or(true) }
    }

    pub(super) fn changed(self, change: CategoryChange) -> Self {
        Self {
            id: self.id,
            slug: change.slug.unwrap_or(self.slug),
            name: change.name.unwrap_or(self.name),
            decay_function: change.decay_function.unwrap_or(self.decay_function),
            decay_param: change.decay_param.unwrap_or(self.decay_param),
            is_active: change.is_active.unwrap_or(self.is_active),
        }
    }
}
