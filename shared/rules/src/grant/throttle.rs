//! The modes of the throttle on minting.

use crate::stage::Stage;

/// What the mint throttle does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Touches no counter.
    Off,
    /// Counts and logs, but admits.
    Log,
    Enforce,
}

impl Mode {
    pub(super) fn named(name: &str) -> Option<Self> {
        [Self::Off, Self::Log, Self::Enforce].into_iter().find(|mode| mode.name().eq_ignore_ascii_case(name.trim()))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Off => "off",
            Self::Log => "log",
            Self::Enforce => "enforce",
        }
    }

    pub fn of(configured: Option<Self>, stage: Stage) -> Self {
        configured.unwrap_or(match stage {
            Stage::Local => Self::Off,
            Stage::CloudDev => Self::Log,
            Stage::Uat | Stage::Ga => Self::Enforce,
        })
    }

    /// Whether minting goes on when the store cannot be reached. Using the grant never does.
    pub fn mints_without_store(self, stage: Stage) -> bool {
        self == Self::Off || matches!(stage, Stage::Local | Stage::CloudDev)
    }
}
