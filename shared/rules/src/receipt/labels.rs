//! What a caller's headers say a call belongs to.

use http::HeaderMap;

/// Ours first, and then those of Claude Code, Codex and opencode.
const SESSION_HEADERS: [&str; 4] =
    ["x-tollgate-session", "x-claude-code-session-id", "session-id", "x-opencode-session-id"];
const LONGEST_SESSION: usize = 256;

pub struct Labels {
    pub session: Option<String>,
    pub parent: Option<TraceParent>,
}

/// W3C's `traceparent`.
#[derive(Clone, Copy)]
pub struct TraceParent {
    pub trace_id: [u8; 16],
    pub span_id: [u8; 8],
}

impl Labels {
    /// A label is never a reason to refuse a call.
    pub fn of(headers: &HeaderMap) -> Self {
        let session = SESSION_HEADERS.iter().find_map(|name| headers.get(*name).filter(|value| !value.is_empty()));
        let session = session.map(|value| String::from_utf8_lossy(value.as_bytes()));
        Self {
            session: session.map(|text| text[..text.floor_char_boundary(LONGEST_SESSION)].to_owned()),
            parent: TraceParent::of(headers),
        }
    }
}

impl TraceParent {
    pub fn of(headers: &HeaderMap) -> Option<Self> {
        let parts: Vec<_> = headers.get("traceparent")?.to_str().ok()?.splitn(5, '-').collect();
        let [version, trace, span, flags, ..] = parts[..] else { return None };
        let mut parent = Self { trace_id: [0; 16], span_id: [0; 8] };
        for (text, bytes) in
            [(version, &mut [0][..]), (trace, &mut parent.trace_id), (span, &mut parent.span_id), (flags, &mut [0])]
        {
            hex::decode_to_slice(text, bytes).ok()?;
        }
        (version != "ff" && parent.trace_id != [0; 16] && parent.span_id != [0; 8]).then_some(parent)
    }
}
