//! The local gate holds each function to its role, so a permission that the template lacks fails the ordinary tests.

use serde_json::json;
use tempfile::TempDir;
use tokio::net::TcpListener;
use tollgate::local::folder::DataFolder;
use tollgate::local::gateway::Gateway;
use tollgate::local::instance::Host;
use tollgate::local::store;
use tollgate::template::{Statement, Template};
use tollgate_platform::net::HttpClient;
use tollgate_rules::Config;
use tollgate_rules::stage::Stage;

use crate::support::{Call, visitor};

/// The status of a good proof, on a gate whose session-verify has had each of its statements edited.
fn verify_with(edit: fn(&mut Statement)) -> u16 {
    let mut template = Template::built_in().unwrap();
    let verify = template.functions.iter_mut().find(|spec| spec.binary == "session-verify").unwrap();
    verify.role.statements.iter_mut().for_each(edit);

    let data = TempDir::new().unwrap();
    let runtime = tokio::runtime::Builder::new_multi_thread().thread_stack_size(16 << 20).enable_all().build().unwrap();
    runtime.block_on(async {
        let folder = DataFolder::open(data.path()).unwrap();
        let store = store::for_serving(&folder, None, &template).await.unwrap();
        let config = Config::parse(b"pow = { cost = 1, max_counter = 50 }", &|_| None).unwrap();
        let gateway = Gateway::new(&template, &Host::new(config, Stage::Local, folder, &store, None), false).unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/api/session", listener.local_addr().unwrap());
        tokio::spawn(gateway.serve(listener, None, std::future::pending()));

        let client = HttpClient::new().unwrap();
        let challenge = Call::new(&client, "GET", &format!("{url}/challenge")).await.expect(200).json;
        let payload = base64::Engine::encode(&base64::prelude::BASE64_STANDARD, visitor::solve(&challenge).to_string());
        let call = Call::new(&client, "POST", &format!("{url}/verify"));
        call.same_origin().json(json!({ "payload": payload })).await.status
    })
}

#[test]
fn the_role_as_written_is_enough() {
    assert_eq!(verify_with(|_| {}), 200);
}

#[test]
fn a_missing_action_is_denied() {
    assert_eq!(verify_with(|statement| statement.actions.retain(|action| action != "dynamodb:PutItem")), 500);
}

#[test]
fn a_missing_kind_of_key_is_denied_inside_a_transaction() {
    let edit = |statement: &mut Statement| {
        statement.partitions.iter_mut().for_each(|kinds| kinds.retain(|kind| kind != "proof#*"));
    };
    assert_eq!(verify_with(edit), 500);
}

#[test]
fn a_missing_secret_is_denied() {
    assert_eq!(verify_with(|statement| statement.resources.retain(|name| !name.ends_with("keys/visitor"))), 500);
}
