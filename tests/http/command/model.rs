use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::run;
use crate::support::Upstream;

const KEYS: &str = include_str!("../../../infra/starters/keys.toml");

fn list() -> Value {
    json!({
        "sample_spec": { "litellm_provider": "one of many", "max_tokens": "a number" },
        "odd": 7,
        "claude-x-1.5": {
            "litellm_provider": "anthropic", "mode": "chat", "max_input_tokens": 1000000, "max_output_tokens": 64000.0,
            "input_cost_per_token": 3.2999999999999997e-6, "output_cost_per_token": 0.0000165,
            "cache_read_input_token_cost": 3.3e-7, "cache_creation_input_token_cost_above_1hr": 6.6e-6,
            "input_cost_per_token_above_200k_tokens": 6.6e-6, "output_cost_per_token_above_200k_tokens": 2.475e-5,
            "input_cost_per_token_above_200k_tokens_priority": 1, "deprecation_date": "2020-01-01",
            "search_context_cost_per_query": { "low": 0.01, "high": 0.025 },
        },
        "groq/meta/tiered": {
            "litellm_provider": "groq", "max_tokens": 8192,
            "tiered_pricing": [
                { "range": [0, 1000.0], "input_cost_per_token": 1e-7, "output_cost_per_token": 2e-7 },
                { "range": [1000.0, 8192], "input_cost_per_token": 3e-7, "output_cost_per_token": 4e-7 },
            ],
        },
        "embedder": { "litellm_provider": "openai", "mode": "embedding", "max_input_tokens": 8191, "input_cost_per_token": 2e-8 },
        "gratis": { "litellm_provider": "openai", "max_tokens": 9, "input_cost_per_token": 0.0, "output_cost_per_token": 0.0 },
        "wordy": { "litellm_provider": "openai", "max_tokens": 9, "input_cost_per_token": "1", "output_cost_per_token": 1e-6 },
        "azure/own": { "litellm_provider": "azure", "max_tokens": 9, "input_cost_per_token": 1e-6, "output_cost_per_token": 1e-6 },
    })
}

fn folder(config: &str) -> TempDir {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("tollgate.toml"), config).unwrap();
    fs::write(folder.path().join("list.json"), format!("\u{feff}{}", list())).unwrap();
    folder
}

#[tokio::test]
async fn add_appends_exact_prices_and_an_upstream_and_keeps_the_rest_as_it_was_saved() {
    let saved = KEYS.trim_end().replace('\n', "\r\n");
    let (folder, server) = (folder(&saved), Upstream::start(|_| async { list().to_string() }).await);
    for arguments in [
        &["anthropic/claude-x-1.5", "--from", &server.url][..],
        &["groq/meta/tiered", "--as", "t", "--from", "list.json"],
        &["openai/embedder", "--upstream", "provider", "--from", "list.json"],
    ] {
        let (ok, _, errors) = run(folder.path(), &[&["model", "add"], arguments].concat()).await;
        assert!(ok, "{errors}");
    }
    let file = fs::read_to_string(folder.path().join("tollgate.toml")).unwrap();
    assert!(file.starts_with(&saved) && !file.replace("\r\n", "").contains('\n') && !file.contains("upstreams.openai"));
    for line in [
        r#"url = "https://api.anthropic.com/v1""#,
        r#"[models."claude-x-1.5"]"#,
        "price = { input = 3.3, output = 16.5, cache_read = 0.33, cache_write_long = 6.6, search = 0.025, above = { tokens = 200000, input = 6.6, output = 24.75 } }",
        "price = { input = 0.1, output = 0.2, above = { tokens = 1000, input = 0.3, output = 0.4 } }",
        r#"id = "meta/tiered""#,
        "price = { input = 0.02 }",
    ] {
        assert!(file.lines().any(|own| own == line), "{line} in {file}");
    }
    assert_eq!(file.matches(r#"budgets = ["per_key", "daily"]"#).count(), 4);

    let check = async |from: &str, to| {
        fs::write(folder.path().join("tollgate.toml"), file.replace(from, to)).unwrap();
        run(folder.path(), &["model", "check", "--from", "list.json"]).await
    };
    let (ok, report, _) = check("input = 3.3", "input = 4").await;
    assert!(
        ok && ["4, too high: the list has 3.3", "was retired on 2020-01-01", "give it source"]
            .iter()
            .all(|it| report.contains(it)),
        "{report}"
    );
    for (from, to) in
        [("output = 16.5", "output = 16.49"), (", above = { tokens = 1000, input = 0.3, output = 0.4 }", "")]
    {
        let (ok, report, errors) = check(from, to).await;
        assert!(!ok && report.contains("too low") && errors.contains("count less"), "{report}");
    }
}

#[tokio::test]
async fn a_model_that_cannot_be_added_leaves_the_file_untouched() {
    let folder = folder(KEYS);
    fs::write(folder.path().join("cut.json"), &list().to_string()[..300]).unwrap();
    for (arguments, cause) in [
        (&["anthropic/claude-x-15"][..], "The nearest are anthropic/claude-x-1.5,"),
        (&["embedder"], "The nearest are openai/embedder,"),
        (&["openai/gratis"], "is zero or missing"),
        (&["openai/wordy"], "input_cost_per_token is no number"),
        (&["azure/own"], "--upstream"),
        (&["openai/embedder", "--as", "assistant"], "--as"),
        (&["openai/embedder", "--as", ""], "no longer be valid"),
        (&["openai/embedder", "--from", "cut.json"], "EOF while parsing"),
    ] {
        let from = if arguments.contains(&"--from") { &[][..] } else { &["--from", "list.json"] };
        let (ok, _, errors) = run(folder.path(), &[&["model", "add"], arguments, from].concat()).await;
        assert!(!ok && errors.contains(cause), "{errors}");
        assert_eq!(fs::read_to_string(folder.path().join("tollgate.toml")).unwrap(), KEYS);
    }
}

#[tokio::test]
async fn add_knows_bedrock_gemini_and_images() {
    let folder = folder(KEYS);
    let text = |provider| json!({ "litellm_provider": provider, "input_cost_per_token": 1e-6, "output_cost_per_token": 2e-6, "max_tokens": 9 });
    let list = json!({
        "nova": text("bedrock_converse"),
        "gemini/flash": text("gemini"),
        "low/256-x-256/painter": { "litellm_provider": "openai", "mode": "image_generation", "input_cost_per_image": 0.01 },
    });
    fs::write(folder.path().join("list.json"), list.to_string()).unwrap();
    for source in ["bedrock/nova", "gemini/flash", "openai/low/256-x-256/painter"] {
        let (ok, _, errors) = run(folder.path(), &["model", "add", source, "--from", "list.json"]).await;
        assert!(ok, "{errors}");
    }
    let file = fs::read_to_string(folder.path().join("tollgate.toml")).unwrap();
    for line in [
        r#"sigv4 = "bedrock""#,
        r#"protocol = "gemini""#,
        r#"id = "painter""#,
        r#"pin = { quality = "low", size = "256x256" }"#,
    ] {
        assert!(file.lines().any(|own| own == line), "{line} in {file}");
    }
}
