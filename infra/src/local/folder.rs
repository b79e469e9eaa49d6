//! The data folder. Several processes may share one.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Context, Result};

/// A copy of the configuration that a gate last served on this folder, against which commands check names.
pub const LAST_CONFIG: &str = "last-served.toml";

const SILENT_WAIT: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct DataFolder(PathBuf);

impl DataFolder {
    /// Creates it if need be, for its owner alone.
    pub fn open(path: &Path) -> Result<Self> {
        let mut builder = DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        let created = builder.recursive(true).create(path.join("keys"));
        created.with_context(|| format!("cannot create the data folder {}", path.display()))?;
        Ok(Self(path.to_owned()))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// Without white space at its ends. `None` if there is no such file.
    pub fn read(&self, name: &str) -> Result<Option<String>> {
        match fs::read_to_string(self.path(name)) {
            Ok(text) => Ok(Some(text.trim().to_owned())),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error).with_context(|| self.cannot("read", name)),
        }
    }

    /// The file appears whole or not at all, with mode 0600.
    pub fn write(&self, name: &str, text: impl AsRef<[u8]>) -> Result<()> {
        self.draft(text)?.persist(self.path(name)).map(drop).with_context(|| self.cannot("write", name))
    }

    /// Like [`Self::write`], but of several processes the first one wins.
    pub fn write_once(&self, name: &str, text: &str) -> Result<()> {
        match self.draft(text)?.persist_noclobber(self.path(name)) {
            Err(failed) if failed.error.kind() != ErrorKind::AlreadyExists => {
                Err(failed).with_context(|| self.cannot("write", name))
            }
            _ => Ok(()),
        }
    }

    fn draft(&self, text: impl AsRef<[u8]>) -> Result<tempfile::NamedTempFile> {
        let mut file = tempfile::NamedTempFile::new_in(&self.0).with_context(|| self.cannot("write in", ""))?;
        let written = file.write_all(text.as_ref()).and_then(|()| file.as_file().sync_all());
        written.with_context(|| self.cannot("write in", ""))?;
        Ok(file)
    }

    /// Waits until no other process is starting on this folder or running a command on it. Dropping it lets them.
    pub fn lock_start(&self) -> Result<File> {
        let file = self.lock_file("start.lock")?;
        if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            let (done, waiting) = mpsc::channel::<()>();
            let notice = format!("Waiting for another tollgate that is using {}", self.0.display());
            std::thread::spawn(move || {
                if waiting.recv_timeout(SILENT_WAIT) == Err(RecvTimeoutError::Timeout) {
                    let _ = writeln!(std::io::stderr(), "{notice}");
                }
            });
            file.lock().with_context(|| self.cannot("lock", "start.lock"))?;
            drop(done);
        }
        Ok(file)
    }

    /// `None` if another process has it. The system frees a lock however its process ends.
    pub(super) fn try_lock(&self, name: &str) -> Result<Option<File>> {
        let file = self.lock_file(name)?;
        match file.try_lock() {
            Ok(()) => Ok(Some(file)),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error).with_context(|| self.cannot("lock", name)),
        }
    }

    pub(super) fn lock_shared(&self, name: &str) -> Result<File> {
        let file = self.lock_file(name)?;
        file.lock_shared().with_context(|| self.cannot("lock", name))?;
        Ok(file)
    }

    /// It need not exist.
    pub(super) fn remove(&self, name: &str) -> Result<()> {
        match fs::remove_file(self.path(name)) {
            Err(error) if error.kind() != ErrorKind::NotFound => {
                Err(error).with_context(|| self.cannot("remove", name))
            }
            _ => Ok(()),
        }
    }

    fn lock_file(&self, name: &str) -> Result<File> {
        File::create(self.path(name)).with_context(|| self.cannot("create", name))
    }

    fn cannot(&self, verb: &str, name: &str) -> String {
        format!("cannot {verb} {}", self.path(name).display())
    }
}
