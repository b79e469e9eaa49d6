//! Rate limits, on routes of the proxy.

mod callers;
mod changes;
mod cost;
mod exactness;
mod stalls;

use crate::support::{Gate, GateBuilder, Upstream};

const KINDS: [&str; 3] = ["fixed", "sliding", "bucket"];

fn gate_with(upstream: &Upstream, limits: &[(&str, String)]) -> GateBuilder {
    Gate::builder(config(upstream, limits))
}

/// Public routes `/<name>`, each behind the limit of that name, which has these settings.
fn config(upstream: &Upstream, limits: &[(&str, String)]) -> String {
    let mut config = format!("upstreams.app.url = '{}'\nbans.refusals = 1000000\n", upstream.url);
    for (name, settings) in limits {
        config += &format!("limits.{name} = {{ {settings} }}\n");
    }
    for (name, _) in limits {
        config +=
            &format!("[[routes]]\nmatch = 'GET /{name}'\nupstream = 'app'\ncaller = 'public'\nlimits = ['{name}']\n");
    }
    config
}

/// One limit of each kind, named after it.
fn each_kind(settings: &str) -> [(&'static str, String); 3] {
    KINDS.map(|kind| (kind, format!("kind = '{kind}', {settings}")))
}
