//! The data folder. Several processes may share one.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

/// A copy of the configuration that a gate last served on this folder, against which commands check names.
pub const LAST_CONFIG: &str = "last-served.toml";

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
        file.write_all(text.as_ref())?;
        file.as_file().sync_all()?;
        Ok(file)
    }

    /// Waits until no other process is starting on this folder or running a command on it. Dropping it lets them.
    pub fn lock_start(&self) -> Result<File> {
        let file = self.lock_file("start.lock")?;
        file.lock().with_context(|| self.cannot("lock", "start.lock"))?;
        Ok(file)
    }

    /// `None` if another process runs the embedded store. The system frees the lock however that process ends.
    pub(super) fn try_lock_store(&self) -> Result<Option<File>> {
        let file = self.lock_file("store.lock")?;
        match file.try_lock() {
            Ok(()) => Ok(Some(file)),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error).with_context(|| self.cannot("lock", "store.lock")),
        }
    }

    fn lock_file(&self, name: &str) -> Result<File> {
        File::create(self.path(name)).with_context(|| self.cannot("create", name))
    }

    fn cannot(&self, verb: &str, name: &str) -> String {
        format!("cannot {verb} {}", self.path(name).display())
    }
}
