//! Reads what callers send, field by field, so that one reply can name every bad field.

pub mod check;
pub mod data_url;
mod fields;
pub mod json;
pub mod lazy;
mod strings;
pub(crate) mod unicode;

pub use fields::{Change, Fields, Input};
pub use strings::Strings;

/// Declares a request body once: the struct, its OpenAPI schema and how it is read.
///
/// A field is required unless its type is an `Option`. `as "name"` gives another spelling on the wire, and `=> check`
/// adds a test from [`check`].
#[macro_export]
macro_rules! input {
    (
        $(#[$outer:meta])*
        $visibility:vis struct $name:ident {
            $( $(#[$inner:meta])* $field:ident $(as $wire:literal)? : $kind:ty $(=> $check:expr)? ),* $(,)?
        }
    ) => {
        $(#[$outer])*
        #[derive(utoipa::ToSchema)]
        $visibility struct $name {
            $( $(#[$inner])* $(#[schema(rename = $wire)])? pub $field: $kind, )*
        }

        impl $crate::input::Input for $name {
            fn read(fields: &mut $crate::input::Fields) -> Option<Self> {
                $(
                    let name = [$($wire,)? stringify!($field)][0];
                    let $field = fields.read::<$kind>(name) $(.filter(|value| fields.passes(name, value, $check)))?;
                )*
                Some(Self { $($field: $field?),* })
            }
        }
    };
}
