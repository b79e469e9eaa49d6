//! The OpenAPI file, the configuration's schema and the list of own paths are generated.
//! `TOLLGATE_REWRITE=1` makes these tests write them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::{env, fs};
use tollgate_rules::model::registry;

use serde_json::{Value, json};
use tollgate_functions::web::openapi;
use tollgate_rules::route::own;
use tollgate_rules::route::pattern::PathPattern;

use crate::support::{DEFAULT_CONFIG, Gate};

fn compare_with_committed(path: &str, generated: &str) {
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join(path);
    if env::var_os("TOLLGATE_REWRITE").is_some_and(|value| value == "1") {
        fs::write(&file, generated).unwrap();
    }
    let is_current = fs::read_to_string(file).unwrap().lines().eq(generated.lines());
    assert!(is_current, "{path} is stale: run TOLLGATE_REWRITE=1 cargo test --test http web::");
}

fn entries(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

fn operations(document: &Value) -> impl Iterator<Item = (String, &Value)> {
    entries(&document["paths"]).flat_map(|(path, item)| {
        entries(item).map(move |(method, operation)| (format!("{} {path}", method.to_uppercase()), operation))
    })
}

fn references(value: &Value) -> Vec<&str> {
    match value {
        Value::Array(items) => items.iter().flat_map(references).collect(),
        _ => {
            value["$ref"].as_str().into_iter().chain(entries(value).flat_map(|(_, inner)| references(inner))).collect()
        }
    }
}

#[tokio::test]
async fn the_served_openapi_document_is_the_committed_one() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    let document = gate.get("/openapi.json").await.expect(200).json;
    assert_eq!(document["openapi"], "3.1.0");
    compare_with_committed("docs/openapi.json", &format!("{document:#}\n"));
}

#[test]
fn the_schema_of_the_configuration_is_the_committed_one() {
    // Draft 7 is the newest that every TOML editor reads.
    let generator = schemars::generate::SchemaSettings::draft07().into_generator();
    let schema = json!(generator.into_root_schema_for::<tollgate_rules::Config>());
    compare_with_committed("docs/tollgate.schema.json", &format!("{schema:#}\n"));
}

#[test]
fn the_list_of_own_paths_is_the_committed_one() {
    let reserved = own::RESERVED.map(|path| path.parse::<PathPattern>().unwrap());
    let mut lines = BTreeSet::new();
    for function in tollgate_functions::ALL {
        let patterns = function.routes().unwrap().into_iter().map(|(pattern, _)| pattern);
        for pattern in patterns.filter(|pattern| !reserved.iter().any(|own| own.includes(&pattern.path))) {
            let is_of_proxy = registry::operations().any(|operation| operation.path() == pattern.path.to_string())
                || own::OF_PROXY.iter().any(|(own, _)| *own == pattern.to_string());
            match function.forward {
                Some(_) => assert!(is_of_proxy, "the proxy would never serve {pattern}"),
                None => drop(lines.insert(format!("{pattern}\n"))),
            }
        }
    }
    compare_with_committed("shared/rules/data/own-paths.txt", &String::from_iter(lines));
}

#[test]
fn every_operation_is_complete_enough_to_generate_a_client_from() {
    let document = openapi::document();
    let mut ids = BTreeSet::new();
    for (route, operation) in operations(&document) {
        assert!(ids.insert(operation["operationId"].as_str().unwrap()), "{route} repeats an operationId");
        assert!(
            operation["summary"].is_string() && operation["tags"][0].is_string(),
            "{route} needs a summary and tag"
        );
        assert!(entries(&operation["responses"]).any(|(status, _)| status.starts_with('2')), "{route} never succeeds");

        let parameters = operation["parameters"].as_array().into_iter().flatten();
        let declared: BTreeSet<_> =
            parameters.filter(|one| one["in"] == "path").filter_map(|one| one["name"].as_str()).collect();
        assert_eq!(declared, route.split(['{', '}']).skip(1).step_by(2).collect(), "{route}");
        for (scheme, _) in operation["security"].as_array().into_iter().flatten().flat_map(entries) {
            assert!(document["components"]["securitySchemes"][scheme].is_object(), "{route} names {scheme}");
        }
    }
    for reference in references(&document) {
        assert!(document.pointer(&reference[1..]).is_some(), "{reference} leads nowhere");
    }
}

/// Merging keeps the first schema of a name, and would describe the other subject's replies wrongly.
#[test]
fn no_two_subjects_give_one_name_to_different_schemas() {
    let mut known = BTreeMap::new();
    for part in openapi::parts() {
        for (name, schema) in entries(&json!(part)["components"]["schemas"]) {
            assert_eq!(known.entry(name.clone()).or_insert_with(|| schema.clone()), schema, "{name}");
        }
    }
}
