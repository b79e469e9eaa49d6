//! An upstream whose every byte a test decides.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

pub const CHUNKED: &str = "HTTP/1.1 200 OK\r\ncontent-type: text/event-stream\r\ntransfer-encoding: chunked\r\n\r\n";

pub struct Wire {
    pub url: String,
    listener: TcpListener,
}

/// A request that waits for its reply. Dropping it closes the connection.
pub struct Line(pub TcpStream);

impl Wire {
    pub async fn listen() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        Self { url: format!("http://{}", listener.local_addr().unwrap()), listener }
    }

    /// The next request on a new connection.
    pub async fn accept(&self) -> Line {
        let mut line = Line(self.listener.accept().await.unwrap().0);
        line.0.set_nodelay(true).unwrap();
        let mut head = Vec::new();
        while !head.ends_with(b"\r\n\r\n") {
            head.push(line.0.read_u8().await.unwrap());
        }
        let head = String::from_utf8(head).unwrap();
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        line.0.read_exact(&mut vec![0; length.unwrap_or(0)]).await.unwrap();
        line
    }

    /// Accepts a request, and sends it the start of a reply.
    pub async fn answer(&self, start: &str) -> Line {
        let mut line = self.accept().await;
        line.write(start).await;
        line
    }
}

impl Line {
    pub async fn write(&mut self, text: &str) {
        self.0.write_all(text.as_bytes()).await.unwrap();
    }

    /// An empty one ends the body.
    pub async fn chunk(&mut self, text: &str) {
        self.write(&format!("{:x}\r\n{text}\r\n", text.len())).await;
    }

    /// Waits for the gate to hang up. Panics if it sends anything.
    pub async fn closed(&mut self) {
        assert_eq!(self.0.read(&mut [0]).await.unwrap_or(0), 0);
    }
}
