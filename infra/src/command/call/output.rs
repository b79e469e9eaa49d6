//! Shows a reply as it comes. A pipe gets the exact bytes, and a terminal gets no control codes.

use std::io::IsTerminal;

use anyhow::{Context, Result};
use axum::body::Body;
use futures_util::TryStreamExt;

use crate::command::print;

pub async fn show(body: Body) -> Result<()> {
    let (mut chunks, mut terminal) = (body.into_data_stream(), std::io::stdout().is_terminal().then(Terminal::default));
    while let Some(chunk) = chunks.try_next().await.context("the reply broke off")? {
        match &mut terminal {
            Some(terminal) => print(terminal.text_of(&chunk))?,
            None => print(chunk)?,
        }
    }
    terminal.map_or(Ok(()), |terminal| print(terminal.last_line()))
}

#[derive(Default)]
struct Terminal {
    /// Bytes since the first chunk that was not text.
    unshown: usize,
    /// The start of a character.
    partial: Vec<u8>,
    is_in_line: bool,
}

impl Terminal {
    fn text_of(&mut self, chunk: &[u8]) -> String {
        self.partial.extend_from_slice(chunk);
        let whole = match str::from_utf8(&self.partial) {
            Err(error) if error.error_len().is_none() => error.valid_up_to(),
            _ => self.partial.len(),
        };
        let is_plain = |text: &String| text.chars().all(|letter| !letter.is_control() || letter.is_ascii_whitespace());
        match String::from_utf8(self.partial.drain(..whole).collect()).ok().filter(is_plain) {
            Some(text) if self.unshown == 0 => {
                self.is_in_line = text.chars().last().map_or(self.is_in_line, |last| last != '\n');
                text
            }
            _ => {
                self.unshown += whole;
                String::new()
            }
        }
    }

    fn last_line(self) -> String {
        let end = if self.is_in_line { "\n" } else { "" };
        match self.unshown + self.partial.len() {
            0 => end.into(),
            bytes => format!("{end}({bytes} bytes that are not text: redirect the output to a file)\n"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Terminal;

    #[test]
    fn a_terminal_gets_whole_characters_and_no_control_codes() {
        let mut terminal = Terminal::default();
        let chunks: [&[u8]; 4] = [b"n\xc3", b"\xa9", b"\x1b[2J", b"more"];
        assert_eq!(chunks.map(|chunk| terminal.text_of(chunk)), ["n", "é", "", ""]);
        assert_eq!(terminal.last_line(), "\n(8 bytes that are not text: redirect the output to a file)\n");
    }
}
