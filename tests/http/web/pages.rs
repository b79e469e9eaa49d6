use std::collections::BTreeSet;

use url::Url;

use crate::support::{DEFAULT_CONFIG, Gate};

/// What a page or a module asks the browser to load.
fn references(text: &str) -> impl Iterator<Item = &str> {
    ["src=\"", "href=\"", "from \""].into_iter().flat_map(|before| text.split(before).skip(1)).filter_map(|rest| {
        rest.split('"').next().filter(|target| {
            [".js", ".css", ".svg"].iter().any(|kind| target.split('?').next().unwrap().ends_with(kind))
        })
    })
}

#[tokio::test]
async fn every_file_that_a_page_needs_is_served_under_its_stage_without_the_store() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    let stage = "https://gate.example/live";
    let mut pending = vec![format!("{stage}/console"), format!("{stage}/demo")];
    let mut seen = BTreeSet::new();
    gate.store.take_calls();
    while let Some(url) = pending.pop() {
        let path = url.strip_prefix(stage).unwrap_or_else(|| panic!("{url} is outside the stage"));
        if seen.insert(path.to_owned()) {
            let reply = gate.get(path).await.expect(200);
            assert_eq!(reply.header("x-content-type-options"), Some("nosniff"));
            let base = Url::parse(&url).unwrap();
            pending.extend(references(&reply.text()).map(|target| base.join(target).unwrap().to_string()));
        }
    }
    assert!(seen.contains("/tollgate/client.js") && seen.contains("/tollgate/demo/chat.js"), "{seen:?}");
    assert_eq!(gate.store.take_calls().len(), 0);
}

#[tokio::test]
async fn the_console_has_one_script_and_one_style_sheet_which_are_cached_under_their_version() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    let page = gate.get("/console").await.expect(200);
    assert_eq!(page.header("cache-control"), Some("no-cache"));
    let text = page.text();
    let files: Vec<_> = references(&text).filter(|target| !target.ends_with(".svg")).collect();
    assert_eq!(files.len(), 2, "{files:?}");
    for file in files {
        let reply = gate.get(&format!("/{file}")).await.expect(200);
        assert_eq!(reply.header("cache-control"), Some("public, max-age=31536000, immutable"));
        assert!(!reply.text().lines().any(|line| line.starts_with("import ") || line.starts_with("@import")));
        assert_eq!(gate.get(&format!("/{file}0")).await.expect(200).header("cache-control"), Some("no-cache"));
    }
}

#[tokio::test]
async fn the_pages_allow_only_the_gates_own_code() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    for path in ["/console", "/demo"] {
        let reply = gate.get(path).await.expect(200);
        assert_eq!(reply.header("content-type"), Some("text/html; charset=utf-8"));
        let policy = reply.header("content-security-policy").unwrap();
        for directive in ["default-src 'none'", "script-src 'self'", "connect-src 'self'", "frame-ancestors 'none'"] {
            assert!(policy.split("; ").any(|present| present == directive), "{policy}");
        }
        assert!(!policy.contains("unsafe") && !policy.contains('*') && !policy.contains("http"), "{policy}");
    }
}

#[tokio::test]
async fn any_origin_may_import_the_client_and_a_browser_need_not_fetch_it_twice() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    let client = gate.get("/tollgate/client.js").header("origin", "https://other.example").await.expect(200);
    assert_eq!(client.header("content-type"), Some("text/javascript; charset=utf-8"));
    assert_eq!(client.header("access-control-allow-origin"), Some("*"));

    let etag = client.header("etag").unwrap();
    let again = gate.get("/tollgate/client.js").header("if-none-match", format!("W/{etag}")).await.expect(304);
    assert!(again.body.is_empty());
    gate.get("/tollgate/client.d.ts").header("if-none-match", etag).await.expect(200);
}

#[tokio::test]
async fn only_assets_are_served_as_assets() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    for name in ["missing.js", "console", "console.html", "..%2Fpages%2Fconsole.html", "%2e%2e/Cargo.toml"] {
        gate.get(&format!("/tollgate/{name}")).await.expect_problem(404, "not_found");
    }
}
