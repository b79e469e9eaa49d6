//! One tenant's own maximums and spend caps.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize};

use super::config::{Meters, Spend};
use super::gauge::Gauge;
use crate::Problem;
use crate::input::{Fields, Input};
use crate::money::amount::{Amount, SentAmount};

/// What differs from the configuration for one tenant.
#[derive(Clone, Default, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = TenantOverrides)]
pub struct Overrides {
    pub meters: BTreeMap<String, MeterOverride>,
    pub spend: SpendOverrides,
}

#[derive(Clone, Serialize, Deserialize, utoipa::ToSchema)]
pub struct MeterOverride {
    pub max: Amount,
}

#[derive(Clone, Default, Serialize, Deserialize, utoipa::ToSchema)]
pub struct SpendOverrides {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_tx_usdc: Option<Amount>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_daily_usdc: Option<Amount>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_daily_count: Option<u32>,
}

crate::input! {
    /// What is left out stays as it is, and null returns a value to the configuration's.
    pub struct OverridesPatch {
        #[schema(value_type = Option<BTreeMap<String, MeterPatch>>)]
        meters: Option<BTreeMap<String, Option<MeterPatch>>>,
        spend: Option<SpendPatch>,
    }
}

#[derive(Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MeterPatch {
    max: Option<SentAmount>,
}

#[derive(Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SpendPatch {
    #[serde(default)]
    #[schema(value_type = Option<SentAmount>)]
    max_tx_usdc: Change<SentAmount>,
    #[serde(default)]
    #[schema(value_type = Option<SentAmount>)]
    max_daily_usdc: Change<SentAmount>,
    #[serde(default)]
    #[schema(value_type = Option<u32>)]
    max_daily_count: Change<u32>,
}

/// Tells a null from a field that was left out.
#[derive(Clone, Copy, Default)]
enum Change<T> {
    #[default]
    Keep,
    Clear,
    Set(T),
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Change<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Option::deserialize(deserializer)?.map_or(Self::Clear, Self::Set))
    }
}

impl<T> Change<T> {
    fn apply<U>(self, value: &mut Option<U>, convert: fn(T) -> U) {
        match self {
            Self::Keep => {}
            Self::Clear => *value = None,
            Self::Set(new) => *value = Some(convert(new)),
        }
    }
}

impl OverridesPatch {
    pub fn read_for(mut fields: Fields, meters: &Meters) -> Result<Self, Problem> {
        let Some(patch) = Self::read(&mut fields) else { return fields.conclude(None) };
        if patch.meters.is_none() && patch.spend.is_none() {
            fields.reject("body", "must have meters or spend");
        }
        // The override of a meter that has since left the configuration can still be removed.
        if patch.meters.iter().flatten().any(|(name, change)| change.is_some() && meters.get(name).is_none()) {
            fields.reject("meters", "names a meter that is not in the configuration");
        }
        fields.conclude(Some(patch))
    }
}

impl Overrides {
    pub fn apply(&mut self, patch: &OverridesPatch) {
        for (name, change) in patch.meters.iter().flatten() {
            match change.as_ref().and_then(|change| change.max) {
                Some(SentAmount(max)) => self.meters.insert(name.clone(), MeterOverride { max }),
                None => self.meters.remove(name),
            };
        }
        let (Some(change), spend) = (&patch.spend, &mut self.spend) else { return };
        change.max_tx_usdc.apply(&mut spend.max_tx_usdc, |sent| sent.0);
        change.max_daily_usdc.apply(&mut spend.max_daily_usdc, |sent| sent.0);
        change.max_daily_count.apply(&mut spend.max_daily_count, |count| count);
    }

    pub fn adjust(&self, gauge: &mut Gauge) {
        gauge.meter.max = self.meters.get(&gauge.name).map_or(gauge.meter.max, |own| own.max);
    }

    pub fn caps(&self, configured: Spend) -> Spend {
        Spend {
            max_tx_usdc: self.spend.max_tx_usdc.unwrap_or(configured.max_tx_usdc),
            max_daily_usdc: self.spend.max_daily_usdc.unwrap_or(configured.max_daily_usdc),
            max_daily_count: self.spend.max_daily_count.unwrap_or(configured.max_daily_count),
            ..configured
        }
    }
}
