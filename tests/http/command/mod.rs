//! The command line.

mod check;
#[cfg(unix)]
mod lifecycle;
mod model;

use std::fs;
use std::path::Path;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{DEFAULT_CONFIG, Gate, Instance, tollgate};

/// Whether it succeeded, its output, and its error output.
pub async fn run(folder: &Path, arguments: &[&str]) -> (bool, String, String) {
    let mut command = tollgate();
    command.current_dir(folder).args(arguments);
    let output = tokio::task::spawn_blocking(move || command.output().unwrap()).await.unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    (output.status.success(), text(&output.stdout), text(&output.stderr))
}

/// With no command and no flag but the port.
pub async fn serve_in(folder: &Path) -> Instance {
    Instance::start(tollgate().current_dir(folder), &folder.join("log")).await
}

#[tokio::test]
async fn call_gets_a_summary_with_either_protocol_and_fails_on_an_error() {
    for protocol in ["v1", "v2"] {
        let gate = Gate::start(format!("{DEFAULT_CONFIG}\n[pow]\nprotocol = '{protocol}'\nmax_counter = 20")).await;
        let url = format!("{}/api/summarize", gate.url);
        let (ok, output, errors) = run(&gate.data(), &["call", "post", &url, "-d", r#"{"text": "Just this."}"#]).await;
        assert!(ok && errors.is_empty(), "{errors}");
        assert_eq!(serde_json::from_str::<Value>(&output).unwrap()["summary"], "Just this.");

        let (ok, output, errors) = run(&gate.data(), &["call", "GET", &url]).await;
        assert!(!ok && output.contains("not_found") && errors.contains("404"));
    }
}

#[tokio::test]
async fn init_writes_a_valid_file_and_never_overwrites_one() {
    let folder = TempDir::new().unwrap();
    assert!(run(folder.path(), &["init", "new"]).await.0);
    assert!(run(&folder.path().join("new"), &["check"]).await.0);

    fs::write(folder.path().join("tollgate.toml"), "# mine").unwrap();
    let (ok, _, errors) = run(folder.path(), &["init"]).await;
    assert!(!ok && errors.contains("exists"));
    assert_eq!(fs::read_to_string(folder.path().join("tollgate.toml")).unwrap(), "# mine");
}

#[tokio::test]
async fn the_embedded_store_survives_kill_9_and_has_one_owner() {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("tollgate.toml"), format!("{DEFAULT_CONFIG}\n[pow]\nmax_counter = 1")).unwrap();
    let first = serve_in(folder.path()).await;
    let (spent, unspent) = (first.session().await, first.session().await);
    first.visit("/api/report-pdf", &spent).await.expect(200);

    let endpoint = fs::read_to_string(folder.path().join(".tollgate/dynamodb-endpoint")).unwrap();
    let (ok, _, errors) = run(folder.path(), &["serve", "--port", "0"]).await;
    assert!(!ok && errors.contains(&format!("--dynamodb-endpoint {endpoint}")), "{errors}");

    drop(first);
    let second = serve_in(folder.path()).await;
    second.visit("/api/summarize", &spent).await.expect_problem(429, "challenge_required");
    second.visit("/api/summarize", &unspent).await.expect(200);
}

#[tokio::test]
async fn test_controls_are_off_unless_asked_for() {
    let folder = TempDir::new().unwrap();
    let gate = serve_in(folder.path()).await;
    assert!(gate.log_text().contains(&format!("call POST {}/api/summarize", gate.url)));
    gate.post("/_test/clock").json(json!({ "advance_seconds": 1 })).await.expect_problem(404, "not_found");
    gate.get("/healthz").source("not an address").await.expect(200);
}
