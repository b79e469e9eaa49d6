//! An audit record as one sentence.

use serde_json::Value;

use crate::audit::Record;
use crate::budget::config::EVERYONE;
use crate::money::amount::Amount;
use crate::usage::Names;

const LONGEST_VALUE: usize = 200;

pub fn sentence(Record { action, actor_id, payload, tenant_id, .. }: &Record, names: &Names) -> String {
    let text = |name: &str| plain(&payload[name]);
    let dollars = |name: &str| text(name).parse::<Amount>().map_or_else(|_| text(name), Amount::dollars);
    let named = |id: &str| {
        let name = names.callers.get(id.trim_start_matches("user:")).or(names.tenants.get(id));
        name.map_or_else(|| id.to_owned(), |name| format!("{name} ({id})"))
    };
    let of_tenant = tenant_id.iter().filter(|id| **id != text("subject"));
    let of_tenant = String::from_iter(of_tenant.map(|id| format!(" of {}", names.tenants.get(id).unwrap_or(id))));
    let budget = match text("subject") {
        subject if subject == EVERYONE => format!("budget {}", text("budget")),
        subject => format!("budget {} for {}{of_tenant}", text("budget"), named(&subject)),
    };
    let (actor, spent) = (named(actor_id), format!("{} of {} is spent", dollars("spent"), dollars("max")));
    let sentence = match action.as_str() {
        "budget.warn" => format!("The {budget} is running low: {spent}."),
        "budget.tight" => format!("The {budget} refused a call that was too large for it, although only {spent}."),
        "budget.exhaust" => format!("The {budget} has run out, and is refusing calls: {spent}."),
        "budget.update" if payload["max"].is_null() => format!("{actor} returned the {budget} to its usual max."),
        "budget.update" => format!("{actor} set the {budget} to {}.", dollars("max")),
        "budget.adjust" if text("amount").starts_with('-') => {
            format!("{actor} took ${} from the {budget}.", text("amount").replace('-', ""))
        }
        "budget.adjust" => format!("{actor} added {} to the {budget}.", dollars("amount")),
        "call.refund" => format!(
            "{actor} refunded {} to {}{of_tenant} for the call {}.",
            dollars("charge"),
            named(&text("caller")),
            text("request_id")
        ),
        "model.down" if payload["for_everyone"] == true => format!("The model {} is down.", text("model")),
        "model.down" => format!("The model {} is down for the callers{of_tenant}.", text("model")),
        "model.up" => format!("The model {} is up again.", text("model")),
        "webhook.test" => format!("This is a test of Tollgate's webhook {}.", text("webhook")),
        _ => {
            let facts = payload.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null()).take(8);
            let facts = String::from_iter(facts.map(|(name, value)| format!(", {name} {}", plain(value))));
            format!("{actor}{of_tenant} did {action}{facts}.")
        }
    };
    // Slack reads what is between angle brackets as a link or a mention.
    sentence.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace(char::is_control, " ")
}

fn plain(value: &Value) -> String {
    let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    text[..text.floor_char_boundary(LONGEST_VALUE)].to_owned()
}
