//! The key that signs assertions, expanded once for each version.

use std::sync::{Arc, Mutex};

use tollgate_rules::Problem;
use tollgate_rules::assertion::Signer;
use tollgate_rules::key::Key;

use crate::App;
use crate::cache::lock;
use crate::keys::{self, KeyName};

#[derive(Default)]
struct Expanded(Mutex<Option<(Arc<Key>, Arc<Signer>)>>);

pub async fn signer(app: &App) -> Result<Arc<Signer>, Problem> {
    let key = keys::current(app, KeyName::Assertion).await?;
    let expanded = app.memory.of::<Expanded>();
    let mut slot = lock(&expanded.0);
    if let Some((_, signer)) = slot.as_ref().filter(|(source, _)| Arc::ptr_eq(source, &key)) {
        return Ok(signer.clone());
    }
    let signer = Arc::new(Signer::new(&key)?);
    *slot = Some((key, signer.clone()));
    Ok(signer)
}
