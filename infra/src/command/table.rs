//! Columns of text, for a terminal.

/// A control character becomes a space, so that no name can drive the terminal.
pub fn aligned(rows: &[impl AsRef<[String]>]) -> String {
    let width =
        |column: usize| rows.iter().filter_map(|row| row.as_ref().get(column)).map(|cell| cell.chars().count()).max();
    let widths: Vec<_> = (0..).map_while(width).collect();
    let line = |row: &[String]| {
        let cells: String = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        format!("{}\n", cells.replace(char::is_control, " ").trim_end())
    };
    rows.iter().map(|row| line(row.as_ref())).collect()
}
