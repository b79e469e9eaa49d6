//! What makes a valid configuration unfit for a stack.

use crate::Config;
use crate::upstream::{LONGEST_BUFFERED_TIMEOUT, Location};

/// The stack's parameters that the configuration has to agree with.
pub struct Stack {
    pub behind_proxy: bool,
    pub may_sign_calls: bool,
    pub may_call_bedrock: bool,
    pub streams: bool,
}

/// One sentence for each thing that would not work, with its cure.
pub fn conflicts(config: &Config, stack: &Stack) -> Vec<String> {
    let mut conflicts = Vec::new();
    for (name, upstream) in &config.upstreams {
        if !matches!(upstream.url, Location::Url { .. }) {
            conflicts.push(format!(
                "upstreams.{name}.url names an example: upstream, which only the local gate has; give your API's URL"
            ));
        }
        match upstream.sigv4.as_ref().map(|service| service.starts_with("bedrock")) {
            Some(true) if !stack.may_call_bedrock => {
                conflicts
                    .push(format!("upstreams.{name}.sigv4 needs its models' ARNs in the parameter BedrockModelArns"));
            }
            Some(false) if !stack.may_sign_calls => {
                conflicts
                    .push(format!("upstreams.{name}.sigv4 needs the upstream's ARN in the parameter UpstreamArns"));
            }
            _ => {}
        }
    }
    let of_upstreams =
        config.upstreams.iter().filter_map(|(name, upstream)| Some(("upstreams", name, upstream.timeout?)));
    let of_grants = config.grants.iter().map(|(name, profile)| ("grants", name, profile.timeout));
    for (section, name, _) in
        of_upstreams.chain(of_grants).filter(|(.., timeout)| !stack.streams && *timeout > LONGEST_BUFFERED_TIMEOUT)
    {
        conflicts.push(format!(
            "{section}.{name}.timeout must be at most {LONGEST_BUFFERED_TIMEOUT} unless ChatTransferMode is RESPONSE_STREAM"
        ));
    }
    match (config.gate.trusted_proxy.is_some(), stack.behind_proxy) {
        (true, false) => conflicts.push(
            "gate.trusted_proxy needs the parameter BehindProxy=true, or WAF would take the proxy for one caller"
                .into(),
        ),
        (false, true) => conflicts.push(
            "the parameter BehindProxy=true needs gate.trusted_proxy, or limits would take the proxy for one caller"
                .into(),
        ),
        _ => {}
    }
    conflicts
}

#[cfg(test)]
mod tests {
    use super::*;

    const PROXY: &str = r#"gate.trusted_proxy = { secret = { name = "K", header = "X-K" }, address_header = "X-A" }"#;
    const SIGNED: &str = r#"upstreams.app = { url = "https://api.example", sigv4 = "lambda" }"#;

    fn found(file: &str, behind_proxy: bool, may_sign_calls: bool) -> String {
        let config = Config::parse(file.as_bytes(), &|_| None).unwrap();
        conflicts(&config, &Stack { behind_proxy, may_sign_calls, may_call_bedrock: false, streams: false }).join("\n")
    }

    #[test]
    fn every_example_upstream_is_named() {
        let found = found("upstreams.a.url = 'example:app'\nupstreams.b.url = 'example:model'", false, false);
        assert!(found.contains("upstreams.a.url") && found.contains("upstreams.b.url"), "{found}");
    }

    #[test]
    fn only_a_stack_that_streams_takes_a_long_timeout() {
        let file = "upstreams.a = { url = 'https://a', timeout = '29s' }\ngrants.g = { upstream = 'a', model = 'm', timeout = '14m' }";
        let found = found(file, false, false);
        assert!(found.contains("upstreams.a.timeout") && found.contains("grants.g.timeout"), "{found}");
        let streaming = Stack { behind_proxy: false, may_sign_calls: false, may_call_bedrock: false, streams: true };
        assert_eq!(conflicts(&Config::parse(file.as_bytes(), &|_| None).unwrap(), &streaming), [""; 0]);
    }

    #[test]
    fn the_configuration_and_the_parameters_must_agree() {
        assert!(found(SIGNED, false, false).contains("UpstreamArns"));
        assert!(found(&SIGNED.replace("lambda", "bedrock"), false, true).contains("BedrockModelArns"));
        assert!(found(PROXY, false, false).contains("needs the parameter BehindProxy"));
        assert!(found("", true, false).contains("needs gate.trusted_proxy"));
        assert_eq!(found(&format!("{PROXY}\n{SIGNED}"), true, true), "");
    }
}
