//! The embedded store: dynoxide on an SQLite file, served on loopback.

use std::fs::{File, OpenOptions};
use std::io::Write;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use dynoxide::Database;
use tokio::net::TcpListener;

use super::folder::DataFolder;

pub const ENDPOINT: &str = "dynamodb-endpoint";
const FILES: [&str; 3] = ["store.sqlite", "store.sqlite-wal", "store.sqlite-shm"];
/// While it exists, the store has not been set up, and so holds nothing.
const UNFINISHED: &str = "store.unfinished";
const SWEEP_INTERVAL: Duration = Duration::from_secs(3600);

/// It stays this process's for as long as the value lives.
pub struct Embedded {
    pub endpoint: String,
    database: Database,
    file: PathBuf,
    _lock: File,
}

impl Embedded {
    pub async fn start(folder: &DataFolder, lock: File) -> Result<Self> {
        let file = folder.path(FILES[0]);
        if !file.exists() || folder.path(UNFINISHED).exists() {
            folder.write(UNFINISHED, "")?;
            FILES.iter().try_for_each(|name| folder.remove(name))?;
        }
        // SQLite would open them for reading, and then fail every call.
        for path in FILES.map(|name| folder.path(name)).iter().filter(|path| path.exists()) {
            OpenOptions::new().write(true).open(path).with_context(|| format!("cannot write {}", path.display()))?;
        }
        let name = file.to_str().context("the path of the data folder is not UTF-8")?;
        let database = Database::new(name).with_context(|| format!("cannot open {name}"))?;
        let listener = listen(folder.read(ENDPOINT)?).await?;
        let endpoint = format!("http://{}", listener.local_addr()?);
        tokio::spawn(dynoxide::server::serve_on(listener, database.clone()));
        folder.write(ENDPOINT, &endpoint)?;
        Ok(Self { endpoint, database, file, _lock: lock })
    }

    /// Call it once the tables exist.
    pub fn finish_set_up(folder: &DataFolder) -> Result<()> {
        folder.remove(UNFINISHED)
    }

    /// Removes what has expired, now and from time to time. Nothing depends on it, since expiry is a condition.
    pub fn keep_swept(&self) {
        let database = self.database.clone();
        let _ = database.sweep_ttl();
        std::thread::spawn(move || {
            loop {
                std::thread::sleep(SWEEP_INTERVAL);
                let _ = database.sweep_ttl();
            }
        });
    }
}

/// On the same port as last time if it can, so that gates which have joined this store find it again.
async fn listen(last_endpoint: Option<String>) -> std::io::Result<TcpListener> {
    let last = last_endpoint.and_then(|endpoint| endpoint.strip_prefix("http://")?.parse::<SocketAddr>().ok());
    let ports = last.map(|last| last.port()).into_iter().chain([0]);
    TcpListener::bind(&*Vec::from_iter(ports.map(|port| SocketAddr::from((Ipv4Addr::LOCALHOST, port))))).await
}

/// Moves the latest changes out of SQLite's log, so that a copy of the one file is whole.
impl Drop for Embedded {
    fn drop(&mut self) {
        let checkpoint = |connection: rusqlite::Connection| connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
        if let Err(error) = rusqlite::Connection::open(&self.file).and_then(checkpoint) {
            let _ = writeln!(std::io::stderr(), "warning: the latest changes are still in {}: {error}", FILES[1]);
        }
    }
}
