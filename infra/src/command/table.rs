//! Columns of text, for a terminal.

use std::io::Write;

use anyhow::Result;
use tabwriter::TabWriter;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Json,
}

/// A control character becomes a space, so that no name can drive the terminal.
pub fn aligned(rows: &[impl AsRef<[String]>]) -> Result<String> {
    let mut table = TabWriter::new(Vec::new());
    for row in rows {
        let cells: Vec<_> = row.as_ref().iter().map(|cell| cell.replace(char::is_control, " ")).collect();
        writeln!(table, "{}", cells.join("\t"))?;
    }
    Ok(String::from_utf8(table.into_inner()?)?.lines().flat_map(|line| [line.trim_end(), "\n"]).collect())
}
