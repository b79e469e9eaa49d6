//! A function, a route or an event that only one side knows would fail on AWS alone.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use tollgate::template::{SOURCE, Template};
use tollgate_functions::ALL;
use tollgate_platform::function::Delivery;
use tollgate_platform::keys::KeyName;
use tollgate_platform::operations::rotation::ROTATED;
use tollgate_rules::route::own;
use tollgate_rules::route::pattern::Pattern;

use crate::support::routes_of;

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn file_stems(folder: &str) -> BTreeSet<String> {
    let stem = |entry: fs::DirEntry| entry.path().file_stem().unwrap().to_str().unwrap().to_owned();
    fs::read_dir(in_repository(folder)).unwrap().map(|entry| stem(entry.unwrap())).collect()
}

fn spelt(pattern: &Pattern) -> String {
    format!("{} {}", pattern.method.as_ref().map_or("ANY", |method| method.as_str()), pattern.path)
}

fn resources_of_type(kind: &str) -> Vec<(String, Value)> {
    // As JSON, in which `!Ref X` is `{"!Ref": "X"}`.
    let document = serde_json::to_value(serde_yaml_ng::from_str::<serde_yaml_ng::Value>(SOURCE).unwrap()).unwrap();
    let resources = document["Resources"].as_object().unwrap().clone();
    resources.into_iter().filter(|(_, resource)| resource["Type"] == kind).collect()
}

#[test]
fn each_function_has_a_resource_a_binary_and_a_sample_event() {
    let names: BTreeSet<_> = ALL.iter().map(|function| function.name.to_owned()).collect();
    let mut deployed: Vec<_> = Template::built_in().unwrap().functions.into_iter().map(|spec| spec.binary).collect();
    deployed.sort();
    assert_eq!(deployed, Vec::from_iter(names.clone()));
    assert_eq!(file_stems("functions/src/bin"), names);
    assert_eq!(file_stems("events"), names);
    for name in names {
        let main = fs::read_to_string(in_repository(&format!("functions/src/bin/{name}.rs"))).unwrap();
        assert!(main.contains(&format!("::{})", name.to_uppercase().replace('-', "_"))), "{name} runs another");
    }
}

#[test]
fn each_function_has_the_same_routes_in_both() {
    for spec in Template::built_in().unwrap().functions {
        let function = ALL.iter().find(|function| function.name == spec.binary).unwrap();
        let served: BTreeSet<_> = match function.forward {
            Some(_) => ["ANY /".into(), "ANY /{*proxy}".into()].into(),
            None => routes_of(function).collect(),
        };
        // In the code, GET also answers HEAD.
        let routed = spec.routes.iter().map(|route| spelt(&route.pattern).replace("HEAD ", "GET "));
        assert_eq!(BTreeSet::from_iter(routed), served);
        assert_ne!(function.job.is_some(), !served.is_empty(), "{} needs either routes or a job", spec.binary);
    }
}

#[test]
fn the_proxy_forwards_no_path_of_another_function() {
    let config = tollgate_rules::Config::parse(b"", &|_| None).unwrap();
    for spec in Template::built_in().unwrap().functions.iter().filter(|spec| spec.binary != "proxy") {
        for route in &spec.routes {
            assert!(own::shadowed_by(config.catalog(), &route.pattern.path).is_some(), "{}", spelt(&route.pattern));
        }
    }
}

#[test]
fn something_starts_each_job_and_only_a_job() {
    let starters = ["Custom::ConfigCheck", "Custom::ArchiveCleanup", "AWS::Lambda::EventSourceMapping"];
    let starters = starters.into_iter().chain(["AWS::SecretsManager::RotationSchedule"]).flat_map(resources_of_type);
    let starters: String = starters.map(|(_, resource)| resource["Properties"].to_string()).collect();
    for (id, resource) in resources_of_type("AWS::Serverless::Function") {
        let binary = &resource["Metadata"]["BuildProperties"]["Binary"];
        let scheduled = resource["Properties"]["Events"].to_string().contains(r#""Type":"Schedule""#);
        let is_job = ALL.iter().any(|function| function.name == binary && function.job.is_some());
        let started = ["\"", "${"].iter().any(|lead| starters.contains(&format!("{lead}{id}")));
        assert_eq!(scheduled || started, is_job, "{id}");
    }
}

#[test]
fn each_sample_event_would_reach_its_function() {
    for spec in Template::built_in().unwrap().functions {
        let sample = fs::read(in_repository(&format!("events/{}.json", spec.binary))).unwrap();
        let event: Value = serde_json::from_slice(&sample).unwrap();
        let reaches = |pattern: &Pattern| {
            let (method, path) = (event["httpMethod"].as_str().unwrap(), event["path"].as_str().unwrap());
            pattern.allows(&method.parse().unwrap()) && pattern.path.capture(path).is_some()
        };
        let fits = match spec.routes.is_empty() {
            true => event["httpMethod"].is_null(),
            false => spec.routes.iter().any(|route| reaches(&route.pattern)),
        };
        assert!(fits, "{}", spec.binary);
    }
}

#[test]
fn each_key_has_a_secret_and_is_rotated_as_the_code_expects() {
    let schedules = resources_of_type("AWS::SecretsManager::RotationSchedule");
    let secrets = resources_of_type("AWS::SecretsManager::Secret").into_iter().map(|(id, secret)| {
        let rotated = schedules.iter().any(|(_, schedule)| schedule["Properties"]["SecretId"]["!Ref"] == id);
        (secret["Properties"]["Name"]["!Sub"][0].as_str().unwrap().replace("${Gate}/", ""), rotated)
    });
    let keys = KeyName::ALL.map(|key| (key.secret_name().to_owned(), ROTATED.contains(&key)));
    assert_eq!(BTreeSet::from_iter(secrets), keys.into());
}

#[test]
fn the_local_gate_schedules_no_job_that_calls_aws() {
    let functions = Template::built_in().unwrap().functions;
    let mut scheduled: Vec<_> =
        functions.iter().filter(|spec| spec.schedule.is_some()).map(|spec| &spec.binary).collect();
    scheduled.sort();
    assert_eq!(scheduled, ["key-expiry", "reputation-upkeep", "usage-upkeep", "webhooks"]);
}

#[test]
fn a_function_and_all_of_its_routes_take_their_mode_and_timeouts_from_one_parameter() {
    let mode = json!({ "!Ref": "ChatTransferMode" });
    let longest = |streamed: u32, buffered: u32| json!({ "!If": ["Streams", streamed, buffered] });
    assert_eq!(resources_of_type("AWS::Serverless::Api")[0].1["Properties"]["Variables"]["transfer_mode"], mode);
    assert_eq!(resources_of_type("Custom::ConfigCheck")[0].1["Properties"]["TransferMode"], mode);
    for (id, resource) in resources_of_type("AWS::Serverless::Function") {
        let (binary, properties) = (&resource["Metadata"]["BuildProperties"]["Binary"], &resource["Properties"]);
        let streams = ALL.iter().any(|function| function.name == binary && function.delivery != Delivery::Buffered);
        let if_it_streams = |value: Value| if streams { value } else { Value::Null };
        let variable = &properties["Environment"]["Variables"]["TOLLGATE_STREAMING"];
        assert_eq!(*variable, if_it_streams(json!({ "!If": ["Streams", "true", ""] })), "{id}");
        assert_eq!(properties["Timeout"] == longest(900, 35), streams, "{id}");
        for event in properties["Events"].as_object().into_iter().flat_map(|events| events.values()) {
            assert_eq!(event["Properties"]["ResponseTransferMode"], if_it_streams(mode.clone()), "{id}");
            assert_eq!(event["Properties"]["TimeoutInMillis"], if_it_streams(longest(900_000, 29_000)), "{id}");
        }
    }
}
