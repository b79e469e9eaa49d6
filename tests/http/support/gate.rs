use std::fs::{self, File};
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;
use tollgate_platform::net::HttpClient;

use super::{Call, Store};

pub const DEFAULT_CONFIG: &str = include_str!("../../../infra/tollgate.toml");
/// Used when a test's configuration has no `[pow]`, so that solving takes no time.
const EASY_PROOFS: &str = "\n[pow]\ncost = 1\nmax_counter = 50\n";

/// The command, with an environment that holds no setting of the developer's and no real credentials.
pub fn tollgate() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tollgate"));
    command.env_clear().envs(std::env::vars().filter(|(name, _)| name.eq_ignore_ascii_case("SystemRoot")));
    command.envs([
        ("AWS_ACCESS_KEY_ID", "dummy"),
        ("AWS_SECRET_ACCESS_KEY", "dummy"),
        ("AWS_REGION", "us-east-1"),
        ("AWS_EC2_METADATA_DISABLED", "true"),
    ]);
    command
}

/// One `tollgate serve` process. Dropping it is `kill -9`.
pub struct Instance {
    pub url: String,
    process: Child,
    log: PathBuf,
    client: HttpClient,
}

impl Instance {
    /// Runs a `serve` command on a free port, with its output in `log`.
    pub async fn start(command: &mut Command, log: &Path) -> Self {
        let output = File::create(log).unwrap();
        let process = command.args(["--port", "0"]).stderr(output.try_clone().unwrap()).stdout(output).spawn().unwrap();
        let mut instance =
            Self { url: String::new(), process, log: log.to_owned(), client: HttpClient::new().unwrap() };
        let started = Instant::now();
        loop {
            if let Some(line) = instance.events("serve.listening").pop() {
                instance.url = line["url"].as_str().unwrap().to_owned();
                return instance;
            }
            let running = instance.process.try_wait().unwrap().is_none() && started.elapsed() < Duration::from_secs(90);
            assert!(running, "the gate did not start:\n{}", instance.log_text());
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }

    pub fn call(&self, method: &str, path: &str) -> Call {
        Call::new(&self.client, method, &format!("{}{path}", self.url))
    }

    pub fn get(&self, path: &str) -> Call {
        self.call("GET", path)
    }

    pub fn post(&self, path: &str) -> Call {
        self.call("POST", path)
    }

    pub fn patch(&self, path: &str) -> Call {
        self.call("PATCH", path)
    }

    pub fn delete(&self, path: &str) -> Call {
        self.call("DELETE", path)
    }

    /// Moves this instance's clock alone, and returns the new time in seconds since the epoch.
    pub async fn advance_alone(&self, seconds: f64) -> i64 {
        let reply = self.post("/_test/clock").json(json!({ "advance_seconds": seconds })).await.expect(200);
        reply.string("now").parse::<tollgate_rules::Timestamp>().unwrap().seconds()
    }

    /// Such as `INT`, which Ctrl-C sends.
    #[cfg(unix)]
    pub fn signal(&self, name: &str) {
        assert!(Command::new("kill").args(["-s", name, &self.process.id().to_string()]).status().unwrap().success());
    }

    #[cfg(unix)]
    pub async fn await_exit(&mut self) {
        let started = Instant::now();
        while self.process.try_wait().unwrap().is_none() {
            assert!(started.elapsed() < Duration::from_secs(60), "the gate did not stop");
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }

    pub fn log_text(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    /// Waits until there are this many log lines of one kind.
    pub async fn await_events(&self, event: &str, count: usize) -> Vec<Value> {
        let started = Instant::now();
        while self.events(event).len() < count {
            assert!(started.elapsed() < Duration::from_secs(60), "no {event} was logged");
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        self.events(event)
    }

    /// The log lines of one kind.
    pub fn events(&self, event: &str) -> Vec<Value> {
        let text = self.log_text();
        text.lines()
            .filter_map(|line| serde_json::from_str::<Value>(line).ok())
            .filter(|line| line["event"] == event)
            .collect()
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
        let log = fs::read_to_string(&self.log).unwrap_or_default();
        if std::thread::panicking() {
            // The cause of a 500 or 503 is only in the log.
            log.lines().filter(|line| line.contains("\"ERROR\"")).take(10).for_each(|line| eprintln!("{line}"));
        } else {
            // A step whose failure the caller never sees must not lack a permission either.
            assert_eq!(log.lines().find(|line| line.contains(r#""event":"access.denied""#)), None);
        }
    }
}

/// Instances on one store and one data folder. It dereferences to the first.
pub struct Gate {
    pub instances: Vec<Instance>,
    pub store: Store,
    environment: Vec<(String, String)>,
    folder: TempDir,
    /// Seconds by which all the clocks have been moved.
    lead: AtomicU64,
}

pub struct GateBuilder {
    config: String,
    instances: usize,
    environment: Vec<(String, String)>,
}

impl GateBuilder {
    pub fn instances(self, instances: usize) -> Self {
        Self { instances, ..self }
    }

    pub fn env(mut self, name: &str, value: &str) -> Self {
        self.environment.push((name.to_owned(), value.to_owned()));
        self
    }

    pub async fn start(self) -> Gate {
        let (store, folder) = (Store::start().await, TempDir::new().unwrap());
        let mut gate = Gate { instances: Vec::new(), store, environment: self.environment, folder, lead: 0.into() };
        gate.write_config(self.config);
        for _ in 0..self.instances {
            gate.instances.push(gate.start_instance().await);
        }
        gate
    }
}

impl Gate {
    pub fn builder(config: impl Into<String>) -> GateBuilder {
        GateBuilder { config: config.into(), instances: 1, environment: Vec::new() }
    }

    pub async fn start(config: impl Into<String>) -> Self {
        Self::builder(config).start().await
    }

    fn write_config(&self, config: String) {
        let proofs = if config.contains("[pow]") { "" } else { EASY_PROOFS };
        fs::write(self.folder.path().join("tollgate.toml"), config + proofs).unwrap();
    }

    /// Replaces every instance by one with this configuration, on the same store and at the same time.
    pub async fn redeploy(&mut self, config: impl Into<String>) {
        self.write_config(config.into());
        for position in 0..self.instances.len() {
            self.instances[position] = self.start_instance().await;
            self.instances[position].advance_alone(*self.lead.get_mut() as f64).await;
        }
    }

    /// Another, cold instance of this gate.
    pub async fn start_instance(&self) -> Instance {
        let mut command = tollgate();
        command.current_dir(self.folder.path()).envs(self.environment.iter().cloned());
        command.args(["serve", "--test-controls", "--dynamodb-endpoint", &self.store.url, "--data"]).arg(self.data());
        Instance::start(&mut command, &self.folder.path().join(format!("{}.log", fastrand::u64(..)))).await
    }

    /// The instances in turn, for spreading calls over them.
    pub fn nth(&self, index: usize) -> &Instance {
        &self.instances[index % self.instances.len()]
    }

    /// Moves the clock of every instance.
    pub async fn advance(&self, seconds: u64) {
        self.lead.fetch_add(seconds, Ordering::Relaxed);
        for instance in &self.instances {
            instance.advance_alone(seconds as f64).await;
        }
    }

    /// Moves every clock to just after the start of the next UTC window, so that no test straddles one by chance.
    pub async fn advance_to_start_of(&self, window_seconds: i64) {
        let now = self.advance_alone(0.0).await;
        self.advance((window_seconds - now % window_seconds + 1).unsigned_abs()).await;
    }

    pub fn data(&self) -> PathBuf {
        self.folder.path().join("data")
    }

    pub fn admin_token(&self) -> String {
        fs::read_to_string(self.data().join("admin-token")).unwrap().trim().to_owned()
    }

    /// Everything that the gate has stored or logged, for looking for what must be in neither.
    pub async fn everything_kept(&self) -> String {
        let logs: String = self.instances.iter().map(Instance::log_text).collect();
        format!("{}\n{logs}", Value::from(self.store.dump().await))
    }
}

impl Deref for Gate {
    type Target = Instance;

    fn deref(&self) -> &Instance {
        &self.instances[0]
    }
}
