//! What the worst case leaves out, and what it takes on trust besides that providers obey the output cap.

use crate::Config;
use crate::model::catalog::Entry;
use crate::model::config::UnknownFields;
use crate::model::protocol::Work;

pub fn all(config: &Config) -> Vec<String> {
    let of_routes = config.routes.iter().filter_map(|route| {
        let is_by_token = config.upstreams.get(&route.upstream)?.is_model_provider();
        let price = route.price.filter(|_| is_by_token)?.dollars();
        Some(format!(
            "{} counts {price} a call, but its provider bills by the token, and the caller chooses the model and the cap. \
            That cost is left out; an entry of [models] would bound it.",
            route.name()
        ))
    });
    config.catalog().entries().flat_map(|entry| of_model(&entry)).chain(of_routes).collect()
}

fn of_model(Entry { name, model, upstream, .. }: &Entry) -> Vec<String> {
    let allowed = model.allow.join(", ");
    let search_tokens = model.search_tokens.filter(|tokens| *tokens < model.max_input_tokens);
    let for_members = [
        (!allowed.is_empty())
            .then(|| format!("leaves out what `allow` passes: any fee for {allowed}, and any tokens beyond the hold")),
        (model.unknown_fields == UnknownFields::Pass).then(|| "relies on unknown_fields costing nothing".into()),
        search_tokens.map(|tokens| format!("relies on a search adding at most its search_tokens, {tokens}")),
        (model.work(name) == Work::Draws && model.price.image.is_none())
            .then(|| format!("relies on an image taking at most its max_output_tokens, {}", model.max_output_tokens)),
    ];
    let for_all = [
        upstream
            .counts_tokens()
            .then(|| "relies on the provider's count of tokens (count_tokens), to within 2%".into()),
        upstream.protocol().assumption.map(|assumption| format!("relies on {assumption}")),
    ];
    let all = for_members.into_iter().filter(|_| !model.roles.is_empty()).chain(for_all).flatten();
    all.map(|assumption: String| format!("models.{name} {assumption}.")).collect()
}
