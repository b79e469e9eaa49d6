//! Work that goes on after its request has been answered, such as reading a reply to its end to settle it.

use tokio::sync::watch;
use tokio::task::JoinHandle;

use crate::{App, log};

/// Each task holds a receiver.
#[derive(Default)]
struct Tasks(watch::Sender<()>);

pub fn spawn<T: Send + 'static>(app: &App, work: impl Future<Output = T> + Send + 'static) -> JoinHandle<T> {
    let running = app.memory.of::<Tasks>().0.subscribe();
    tokio::spawn(log::Context::current().around(async move {
        let _running = running;
        work.await
    }))
}

/// Lambda freezes an instance when it asks for its next event, so it waits for this first.
pub async fn finished(app: &App) {
    app.memory.of::<Tasks>().0.closed().await;
}
