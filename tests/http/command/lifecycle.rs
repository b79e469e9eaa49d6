//! Starting and stopping the local gate.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use serde_json::json;
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::{run, serve_in};
use crate::support::wire::Wire;
use crate::support::{Call, DEFAULT_CONFIG, Gate, Instance, tollgate};

fn read(folder: &Path, name: &str) -> String {
    fs::read_to_string(folder.join(".tollgate").join(name)).unwrap()
}

fn as_admin(gate: &Instance, folder: &Path, method: &str, path: &str) -> Call {
    gate.call(method, &format!("/api/v1/admin{path}")).bearer(&read(folder, "admin-token"))
}

async fn await_log(gate: &Instance, text: &str) {
    let logged = async {
        while !gate.log_text().contains(text) {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(60), logged).await.unwrap();
}

#[tokio::test]
async fn ctrl_c_waits_for_running_calls_and_leaves_one_whole_file() {
    let (folder, upstream) = (TempDir::new().unwrap(), Wire::listen().await);
    let (folder, route) =
        (folder.path(), "match = 'POST /a', upstream = 'app', caller = 'public', price = 9, budgets = ['all']");
    let config = format!(
        "upstreams.app.url = '{}'\nbudgets.all = {{ max = 99, by = 'everyone' }}\nroutes = [{{ {route} }}]",
        upstream.url
    );
    fs::write(folder.join("tollgate.toml"), config).unwrap();
    for (presses, spent) in [(1, "2"), (2, "2")] {
        let mut gate = serve_in(folder).await;
        let call = tokio::spawn(gate.post("/a").try_send());
        let mut line = upstream.accept().await;
        gate.signal("INT");
        await_log(&gate, "Waiting for the calls").await;
        match presses {
            1 => line.write("HTTP/1.1 200 OK\r\nx-tollgate-cost: 2\r\ncontent-length: 0\r\n\r\n").await,
            _ => gate.signal("TERM"),
        }
        assert_eq!(call.await.unwrap().is_some(), presses == 1);
        gate.await_exit().await;
        let _ = fs::remove_file(folder.join(".tollgate/store.sqlite-wal"));
        let state = as_admin(&serve_in(folder).await, folder, "GET", "/budgets/all/everyone").await.expect(200).json;
        assert_eq!([&state["spent"], &state["held"]], [spent, if presses == 1 { "0" } else { "9" }]);
    }
}

#[tokio::test]
async fn a_folder_whose_gate_has_an_external_store_gets_no_second_one() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    let (ok, _, errors) = run(&gate.data(), &["serve", "--port", "0", "--data", "."]).await;
    assert!(!ok && errors.contains(&gate.store.url), "{errors}");
}

#[tokio::test]
async fn a_gate_that_joined_another_goes_on_after_its_restart_which_sweeps() {
    let folder = TempDir::new().unwrap();
    let (folder, first) = (folder.path(), serve_in(folder.path()).await);
    let endpoint = read(folder, "dynamodb-endpoint");
    let joining = ["serve", "--dynamodb-endpoint", &endpoint];
    let joined = Instance::start(tollgate().current_dir(folder).args(joining), &folder.join("joined")).await;
    let store = |operation: &str, body| {
        Call::new(&tollgate_platform::net::HttpClient::new().unwrap(), "POST", &endpoint)
            .header("x-amz-target", format!("DynamoDB_20120810.{operation}"))
            .header("content-type", "application/x-amz-json-1.0")
            .header("x-amz-date", "20300101T000000Z")
            .header("authorization", "AWS4-HMAC-SHA256 Credential=a/20300101/us-east-1/dynamodb/aws4_request, SignedHeaders=host, Signature=0")
            .body(serde_json::Value::to_string(&body))
    };
    let item = json!({ "pk": { "S": "old" }, "sk": { "S": "-" }, "ttl": { "N": "1700000000" } });
    store("PutItem", json!({ "TableName": "tollgate-state", "Item": item })).await.expect(200);
    drop(first);
    let _second = serve_in(folder).await;
    as_admin(&joined, folder, "GET", "/tokens").await.expect(200);
    assert_eq!(store("Scan", json!({ "TableName": "tollgate-state" })).await.json["Count"], 0);
}

#[tokio::test]
async fn a_list_that_nobody_reads_keeps_no_other_command_waiting() {
    let gate = Gate::start(DEFAULT_CONFIG).await;
    let order = json!({ "kind": "admin", "role": "viewer", "name": "🔑".repeat(200) });
    crate::support::parallel(70, |_| gate.as_admin("POST", "/tokens").json(order.clone())).await;
    let mut pager =
        tollgate().args(["token", "list", "--json", "--data"]).arg(gate.data()).stdout(Stdio::piped()).spawn().unwrap();
    gate.store.await_call(|call| call.operation == "Query").await;
    assert!(
        tokio::time::timeout(Duration::from_secs(60), run(&gate.data(), &["token", "revoke", "2", "--data", "."]))
            .await
            .unwrap()
            .0
    );
    assert!(pager.try_wait().unwrap().is_none());
    pager.kill().and_then(|()| pager.wait()).unwrap();
}

#[tokio::test]
async fn a_first_start_that_runs_out_of_room_leaves_nothing_in_the_way() {
    for blocks in [20, 200] {
        let folder = TempDir::new().unwrap();
        let script = format!(
            "trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" token create --kind admin --role admin --data .tollgate"
        );
        let mut limited = Command::new("sh");
        let limited = limited.args(["-c", &script, env!("CARGO_BIN_EXE_tollgate")]).current_dir(folder.path());
        assert!(!limited.output().unwrap().status.success());
        as_admin(&serve_in(folder.path()).await, folder.path(), "GET", "/audit").await.expect(200);
    }
}

#[tokio::test]
async fn a_store_that_cannot_be_written_is_named() {
    let folder = TempDir::new().unwrap();
    drop(serve_in(folder.path()).await);
    // Permissions would not stop root.
    let log = folder.path().join(".tollgate/store.sqlite-wal");
    fs::remove_file(&log).and_then(|()| fs::create_dir(&log)).unwrap();
    let (ok, _, errors) = run(folder.path(), &["serve", "--port", "0"]).await;
    assert!(!ok && errors.contains("cannot write .tollgate/store.sqlite-wal"), "{errors}");
}

#[tokio::test]
async fn a_connection_on_which_nothing_more_comes_is_closed() {
    let gate = Gate::start("").await;
    let stall = async |sent: &str| {
        let mut stream = TcpStream::connect(gate.url.trim_start_matches("http://")).await.unwrap();
        stream.write_all(sent.as_bytes()).await.unwrap();
        tokio::time::timeout(Duration::from_secs(60), stream.read_to_end(&mut Vec::new())).await.is_ok()
    };
    let starts = ["", "GET / HT", "GET /healthz HTTP/1.1\r\n\r\n", "POST / HTTP/1.1\r\ncontent-length: 9\r\n\r\na"];
    assert_eq!(futures_util::future::join_all(starts.map(stall)).await, [true; 4]);
}
