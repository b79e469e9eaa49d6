//! Plain text on A4 pages, in a font that every reader has.

use encoding_rs::WINDOWS_1252;
use pdf_writer::{Content, Finish, Name, Pdf, Rect, Ref, Str};

const COLUMNS: usize = 78;
const LINES_PER_PAGE: usize = 48;
const FONT: Name = Name(b"F1");

pub fn render(title: &str, text: &str, footer: &str) -> Vec<u8> {
    let lines: Vec<_> =
        [title, ""].into_iter().chain(text.lines()).flat_map(|paragraph| textwrap::wrap(paragraph, COLUMNS)).collect();
    let (catalog, tree, font) = (Ref::new(1), Ref::new(2), Ref::new(3));
    let mut next = Ref::new(4);
    let (mut pdf, mut pages) = (Pdf::new(), Vec::new());
    pdf.catalog(catalog).pages(tree);
    pdf.type1_font(font).base_font(Name(b"Courier")).encoding_predefined(Name(b"WinAnsiEncoding"));
    for lines in lines.chunks(LINES_PER_PAGE) {
        let (page_id, content_id) = (next.bump(), next.bump());
        let mut page = pdf.page(page_id);
        page.parent(tree).media_box(Rect::new(0.0, 0.0, 595.0, 842.0)).contents(content_id);
        page.resources().fonts().pair(FONT, font);
        page.finish();

        let mut content = Content::new();
        content.begin_text().set_font(FONT, 10.0).next_line(64.0, 790.0);
        for line in lines {
            content.next_line(0.0, -14.5).show(Str(&win_ansi(line)));
        }
        content
            .end_text()
            .begin_text()
            .set_font(FONT, 8.0)
            .next_line(64.0, 40.0)
            .show(Str(&win_ansi(footer)))
            .end_text();
        pdf.stream(content_id, &content.finish());
        pages.push(page_id);
    }
    pdf.pages(tree).count(pages.len() as i32).kids(pages);
    pdf.finish()
}

/// The built-in fonts have no other letters.
fn win_ansi(text: &str) -> Vec<u8> {
    let byte = |character: char| match *WINDOWS_1252.encode(character.encode_utf8(&mut [0; 4])).0 {
        [byte] => byte,
        _ => b'?',
    };
    text.chars().map(byte).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn typographic_signs_are_kept_and_a_long_word_is_wrapped() {
        assert_eq!(super::win_ansi("It’s €5… 語"), b"It\x92s \x805\x85 ?");
        let pdf = String::from_utf8_lossy(&super::render("", &"x".repeat(100), "")).into_owned();
        assert!(pdf.contains(&format!("({})", "x".repeat(super::COLUMNS))));
    }
}
