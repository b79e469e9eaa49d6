//! Some hosts put their own price in a reply. A member who pays a markup must not learn it.

use std::borrow::Cow;

use crate::input::lazy::View;

/// Where a reply or an event keeps its usage.
const HOLDERS: [&str; 5] = ["message", "metadata", "response", "usage", "usageMetadata"];

/// `None` if it shows no cost.
pub fn without_cost(reply: View) -> Option<String> {
    if let Cow::Owned(changed) = strip(reply, HOLDERS.len()) { Some(changed) } else { None }
}

fn strip(object: View<'_>, levels: usize) -> Cow<'_, str> {
    object.filtered(|name, value| match name {
        _ if name.contains("cost") || name.contains("price") => None,
        _ if HOLDERS.contains(&name) && value.is_object() && levels > 0 => Some(strip(value, levels - 1)),
        _ => Some(value.raw()),
    })
}
