//! The browser client, the demo page and the console, embedded as they are written, but for the console's files being joined.

pub struct File {
    path: &'static str,
    /// A hash of the text.
    pub version: &'static str,
    pub text: &'static str,
}

static FILES: &[File] = include!(concat!(env!("OUT_DIR"), "/files.rs"));

/// Apart from the others, so that the proxy, which serves it, does not link them.
pub static ACCOUNT_PAGE: File = include!(concat!(env!("OUT_DIR"), "/account.rs"));

/// A file of `assets/`, such as `client.js`.
pub fn asset(name: &str) -> Option<&'static File> {
    find("assets/", name)
}

/// A file of `pages/`, such as `demo.html`.
pub fn page(name: &str) -> Option<&'static File> {
    find("pages/", name)
}

fn find(folder: &str, name: &str) -> Option<&'static File> {
    FILES.iter().find(|file| file.path.strip_prefix(folder) == Some(name))
}

impl File {
    pub fn content_type(&self) -> &'static str {
        match self.path.rsplit('.').next() {
            Some("css") => "text/css; charset=utf-8",
            Some("html") => "text/html; charset=utf-8",
            Some("js") => "text/javascript; charset=utf-8",
            Some("svg") => "image/svg+xml",
            _ => "text/plain; charset=utf-8",
        }
    }
}
