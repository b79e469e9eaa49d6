//! CSV in which users' text stays text.

use crate::Problem;

pub fn csv(rows: Vec<Vec<String>>) -> Result<Vec<u8>, Problem> {
    let mut writer = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
    for row in rows {
        writer.write_record(row.into_iter().map(as_text)).map_err(Problem::internal)?;
    }
    writer.into_inner().map_err(Problem::internal)
}

/// An apostrophe keeps a spreadsheet from reading a name as a formula. Some split a cell at a semicolon or a tab.
fn as_text(cell: String) -> String {
    let starts_formula =
        |part: &str| part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let parts = cell.split_inclusive([';', '\t', '\r', '\n']);
    parts.map(|part| if starts_formula(part) { format!("'{part}") } else { part.to_owned() }).collect()
}
