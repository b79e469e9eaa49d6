//! A connection whose reply can be read even if the server has stopped reading the request.
//!
//! A server may answer 413 and close at once. hyper would then report the failed write, and never look at the answer.

use std::io::{self, ErrorKind, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, ready};

use hyper::rt::{Read, ReadBufCursor, Write};
use hyper_util::client::legacy::connect::{Connected, Connection};

pub struct Link<S> {
    pub(super) stream: S,
    is_cut: IsCut,
}

#[derive(Clone, Default)]
struct IsCut(Arc<AtomicBool>);

/// Whether the server closed this connection before it had the whole request.
pub fn was_cut(connection: &Connected) -> bool {
    let mut extras = http::Extensions::new();
    connection.get_extras(&mut extras);
    extras.get::<IsCut>().is_some_and(|is_cut| is_cut.0.load(Ordering::Relaxed))
}

impl<S: Unpin> Link<S> {
    pub fn new(stream: S) -> Self {
        Self { stream, is_cut: IsCut::default() }
    }

    /// Once the server has closed, writes go nowhere and return `discarded`.
    fn write<T>(
        &mut self,
        discarded: T,
        write: impl FnOnce(Pin<&mut S>) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        if !self.is_cut.0.load(Ordering::Relaxed) {
            match ready!(write(Pin::new(&mut self.stream))) {
                Err(error) if matches!(error.kind(), ErrorKind::BrokenPipe | ErrorKind::ConnectionReset) => {
                    self.is_cut.0.store(true, Ordering::Relaxed);
                }
                written => return Poll::Ready(written),
            }
        }
        Poll::Ready(Ok(discarded))
    }
}

impl<S: Connection> Connection for Link<S> {
    fn connected(&self) -> Connected {
        self.stream.connected().extra(self.is_cut.clone())
    }
}

impl<S: Read + Unpin> Read for Link<S> {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context, buffer: ReadBufCursor) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl<S: Write + Unpin> Write for Link<S> {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.write(bytes.len(), |stream| stream.poll_write(context, bytes))
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        parts: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        self.write(parts.iter().map(|part| part.len()).sum(), |stream| stream.poll_write_vectored(context, parts))
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.write((), |stream| stream.poll_flush(context))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
