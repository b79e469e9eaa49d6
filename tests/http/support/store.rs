//! A real store engine behind a proxy that counts calls, conflicts as DynamoDB does, and injects faults.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::body::Body;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use http::{HeaderMap, StatusCode};
use serde_json::{Value, json};
use tokio::sync::{RwLock, mpsc, oneshot};
use tollgate_platform::net::HttpClient;

use super::dynamodb::{Bill, Items, writes};
use super::{Call, Reply};

/// Names a DynamoDB Local to test against, in place of dynoxide.
const ENGINE_VARIABLE: &str = "TOLLGATE_TEST_DYNAMODB";

#[derive(Clone, Debug)]
pub struct StoreCall {
    /// Such as `UpdateItem`.
    pub operation: String,
    pub body: Value,
}

impl StoreCall {
    pub fn is_write(&self) -> bool {
        ["PutItem", "UpdateItem", "DeleteItem", "TransactWriteItems"].contains(&self.operation.as_str())
    }

    pub fn is_transaction(&self) -> bool {
        self.operation == "TransactWriteItems"
    }

    /// Whether it has a key, or any other string, that starts so.
    pub fn touches(&self, prefix: &str) -> bool {
        self.body.to_string().contains(&format!("\"S\":\"{prefix}"))
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    /// A 500, with nothing applied.
    Error,
    Throttle,
    /// A conflict with another transaction.
    Conflict,
    /// An earlier attempt of the same transaction is still running.
    InProgress,
    /// A batch returns all of its keys as unprocessed.
    LeaveUnread,
    /// The call applies, and the connection then breaks.
    LoseReply,
    Delay(Duration),
    Hang,
    /// The store gets the call with the first text replaced by the second.
    Rewrite(&'static str, &'static str),
    /// The store gets the call twice.
    Twice,
}

impl Fault {
    /// A failure, and then a lost reply, at each of so many steps.
    pub fn at_each_step(steps: usize) -> impl Iterator<Item = (usize, Self)> {
        (0..steps).flat_map(|step| [(step, Self::Error), (step, Self::LoseReply)])
    }
}

type Plan = Box<dyn FnMut(&StoreCall) -> Option<Fault> + Send>;
/// Lets a call that is held back go on, with this fault.
type Release = oneshot::Sender<Option<Fault>>;

struct Barrier {
    stops: fn(&StoreCall) -> bool,
    arrivals: mpsc::UnboundedSender<Release>,
}

struct Shared {
    engine_url: String,
    /// DynamoDB Local keeps a database for each access key, and so for each test.
    access_key: String,
    client: HttpClient,
    calls: Mutex<Vec<StoreCall>>,
    plan: Mutex<Plan>,
    barrier: Mutex<Option<Barrier>>,
    items: Items,
    /// Each call that is being answered holds it for reading.
    running: RwLock<()>,
}

#[derive(Clone)]
pub struct Store {
    pub url: String,
    shared: Arc<Shared>,
}

impl Store {
    pub async fn start() -> Self {
        let engine_url = match std::env::var(ENGINE_VARIABLE) {
            Ok(url) => url,
            Err(_) => {
                let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
                let url = format!("http://{}", listener.local_addr().unwrap());
                tokio::spawn(dynoxide::server::serve_on(listener, dynoxide::Database::memory().unwrap()));
                url
            }
        };
        let shared = Arc::new(Shared {
            engine_url,
            access_key: uuid::Uuid::new_v4().simple().to_string(),
            client: HttpClient::new().unwrap(),
            calls: Mutex::default(),
            plan: Mutex::new(Box::new(|_| None)),
            barrier: Mutex::default(),
            items: Items::default(),
            running: RwLock::default(),
        });
        Self { url: super::serve(axum::Router::new().fallback(relay).with_state(shared.clone())).await, shared }
    }

    /// The calls since this was last asked.
    pub fn take_calls(&self) -> Vec<StoreCall> {
        std::mem::take(&mut self.shared.calls.lock().unwrap())
    }

    pub fn take_operations(&self) -> Vec<String> {
        self.take_calls().into_iter().map(|call| call.operation).collect()
    }

    /// What calls have cost since this was last asked.
    pub fn take_bill(&self) -> Bill {
        std::mem::take(&mut self.shared.items.bill.lock().unwrap())
    }

    /// A transaction takes twice as long.
    pub fn set_write_time(&self, millis: u64) {
        *self.shared.items.write_time.lock().unwrap() = Duration::from_millis(millis);
    }

    /// Decides the fate of every call from now on.
    pub fn inject(&self, plan: impl FnMut(&StoreCall) -> Option<Fault> + Send + 'static) {
        *self.shared.plan.lock().unwrap() = Box::new(plan);
    }

    /// Makes each such call wait until the test releases it.
    pub fn hold_back(&self, stops: fn(&StoreCall) -> bool) -> mpsc::UnboundedReceiver<Release> {
        let (arrivals, arrived) = mpsc::unbounded_channel();
        *self.shared.barrier.lock().unwrap() = Some(Barrier { stops, arrivals });
        arrived
    }

    /// Gives the next `count` writes this fault.
    pub fn fail_writes(&self, mut count: usize, fault: Fault) {
        self.inject(move |call| {
            let hit = call.is_write() && count > 0;
            count -= usize::from(hit);
            hit.then_some(fault)
        });
    }

    /// As if the instance died: of the writes that count, `step` pass, the next has this fault, and all calls after it fail.
    pub fn fail_from_write(&self, step: usize, fault: Fault, counts: fn(&StoreCall) -> bool) {
        let mut writes = 0;
        self.inject(move |call| {
            if writes > step {
                return Some(Fault::Error);
            }
            writes += usize::from(call.is_write() && counts(call));
            (writes > step).then_some(fault)
        });
    }

    /// Waits until such a call has arrived since the calls were last taken.
    pub async fn await_call(&self, wanted: impl Fn(&StoreCall) -> bool) {
        let arrival = async {
            while !self.shared.calls.lock().unwrap().iter().any(&wanted) {
                tokio::time::sleep(Duration::from_millis(5)).await;
            }
        };
        tokio::time::timeout(Duration::from_secs(60), arrival).await.unwrap();
    }

    /// Waits until the calls that have arrived are over, those of a sender who gave up or died among them.
    pub async fn drain(&self) {
        drop(self.shared.running.write().await);
    }

    pub fn heal(&self) {
        self.inject(|_| None);
    }

    /// Calls the engine directly, in DynamoDB's JSON, uncounted.
    pub async fn direct(&self, operation: &str, body: Value) -> Value {
        self.shared.send(operation, body.to_string().into()).await.expect(200).json
    }

    /// Every item of the table `state`, `data`, `audit` or `calls`, in DynamoDB's JSON.
    pub async fn items(&self, table: &str) -> Vec<Value> {
        let (mut items, mut scan) = (Vec::new(), json!({ "TableName": format!("tollgate-{table}") }));
        loop {
            let page = self.direct("Scan", scan.clone()).await;
            items.extend(page["Items"].as_array().unwrap().iter().cloned());
            let Some(last) = page.get("LastEvaluatedKey") else { return items };
            scan["ExclusiveStartKey"] = last.clone();
        }
    }

    pub async fn dump(&self) -> Vec<Value> {
        [self.items("state").await, self.items("data").await, self.items("audit").await, self.items("calls").await]
            .concat()
    }

    /// The audit records of one action, oldest first.
    pub async fn audit(&self, action: &str) -> Vec<Value> {
        let parse = |item: Value| serde_json::from_str::<Value>(item["record"]["S"].as_str()?).ok();
        let mut records: Vec<_> = self.items("audit").await.into_iter().filter_map(parse).collect();
        records.retain(|record| record["action"] == action);
        records.sort_by_key(|record| record["id"].to_string());
        records
    }
}

impl Shared {
    fn held_back(&self, call: &StoreCall) -> Option<oneshot::Receiver<Option<Fault>>> {
        let (release, released) = oneshot::channel();
        self.barrier.lock().unwrap().as_ref().filter(|barrier| (barrier.stops)(call))?.arrivals.send(release).ok()?;
        Some(released)
    }

    async fn send(&self, operation: &str, body: Bytes) -> Reply {
        let credential = format!("Credential={}/20300101/us-east-1/dynamodb/aws4_request", self.access_key);
        Call::new(&self.client, "POST", &self.engine_url)
            .header("x-amz-target", format!("DynamoDB_20120810.{operation}"))
            .header("content-type", "application/x-amz-json-1.0")
            .header("x-amz-date", "20300101T000000Z")
            .header("authorization", format!("AWS4-HMAC-SHA256 {credential}, SignedHeaders=host, Signature=0"))
            .body(body)
            .await
    }
}

/// A call that has arrived runs to its end, even if its sender has given up or died.
async fn relay(State(shared): State<Arc<Shared>>, headers: HeaderMap, body: Bytes) -> Response {
    tokio::spawn(answer(shared, headers, body)).await.unwrap()
}

async fn answer(shared: Arc<Shared>, headers: HeaderMap, mut body: Bytes) -> Response {
    let _running = shared.running.read().await;
    let operation = headers["x-amz-target"].to_str().unwrap().rsplit('.').next().unwrap().to_owned();
    let call = StoreCall { operation: operation.clone(), body: serde_json::from_slice(&body).unwrap() };
    for action in writes(&call).filter_map(|write| write["Item"]["action_key"]["S"].as_str()?.split('#').nth(1)) {
        assert!(tollgate_rules::audit::ACTIONS.contains(&action), "no webhook could ask for {action}");
    }
    let mut fault = shared.plan.lock().unwrap()(&call);
    shared.calls.lock().unwrap().push(call.clone());
    if let Some(released) = shared.held_back(&call) {
        fault = released.await.unwrap_or_default();
    }
    match fault {
        Some(Fault::Error) => return error(500, "InternalServerError", None),
        Some(Fault::Throttle) => return error(400, "ProvisionedThroughputExceededException", None),
        Some(Fault::InProgress) => return error(400, "TransactionInProgressException", None),
        Some(Fault::LeaveUnread) => {
            return json!({ "UnprocessedKeys": call.body["RequestItems"] }).to_string().into_response();
        }
        Some(Fault::Conflict) => {
            let parts = call.body["TransactItems"].as_array().map_or(1, Vec::len);
            return conflict(&call, (0..parts).map(|part| part == 0).collect());
        }
        Some(Fault::Delay(delay)) => tokio::time::sleep(delay).await,
        Some(Fault::Hang) => std::future::pending().await,
        Some(Fault::Rewrite(from, to)) => body = str::from_utf8(&body).unwrap().replace(from, to).into(),
        Some(Fault::Twice) => drop(shared.send(&operation, body.clone()).await),
        Some(Fault::LoseReply) | None => {}
    }
    let reply = match call.is_write().then(|| shared.items.begin(&call)) {
        None => shared.send(&operation, body).await,
        Some(Err(held)) => return conflict(&call, held),
        Some(Ok(writing)) => {
            tokio::time::sleep(writing.time / 2).await;
            let reply = shared.send(&operation, body).await;
            tokio::time::sleep(writing.time / 2).await;
            writing.finish(&reply.json);
            reply
        }
    };
    let batched = reply.json["Responses"].as_object().into_iter().flat_map(|tables| tables.values());
    let read = batched.chain([&reply.json["Items"]]).filter_map(Value::as_array).map(Vec::len).sum::<usize>();
    shared.items.bill.lock().unwrap().items_read += read + usize::from(operation == "GetItem");
    if matches!(fault, Some(Fault::LoseReply)) {
        return Body::from_stream(futures_util::stream::iter([Err::<Bytes, _>("the reply is lost")])).into_response();
    }
    (StatusCode::from_u16(reply.status).unwrap(), reply.body).into_response()
}

fn conflict(call: &StoreCall, held: Vec<bool>) -> Response {
    let reasons = held.into_iter().map(|held| json!({ "Code": if held { "TransactionConflict" } else { "None" } }));
    match call.is_transaction() {
        true => error(400, "TransactionCanceledException", Some(reasons.collect())),
        false => error(400, "TransactionConflictException", None),
    }
}

fn error(status: u16, kind: &str, reasons: Option<Value>) -> Response {
    let kind = format!("com.amazonaws.dynamodb.v20120810#{kind}");
    let body = json!({ "__type": kind, "message": "injected", "CancellationReasons": reasons });
    (StatusCode::from_u16(status).unwrap(), body.to_string()).into_response()
}
