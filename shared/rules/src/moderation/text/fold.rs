//! Folds text to plain lower-case words, each with one space on either side, so that a search for ` a phrase ` finds
//! whole words only.
//!
//! No single folding serves every disguise. Greek `Η` means `η` but looks like `H`, and a zero-width space may hide in
//! a word or stand between two. So a text has up to three readings, and a phrase may match in any.

use unicode_normalization::char::{compose, is_combining_mark};
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};
use unicode_security::skeleton;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Reading {
    /// Case is folded first, so a word of any script matches its capitals.
    Written,
    /// Look-alikes are folded first, `0` and `1` among them.
    Seen,
    /// As written, with a break between words at each blank.
    Spaced,
}

/// Folding can make a text ten times as long, so it is searched in pieces of about this many bytes.
pub(super) const PIECE: usize = if cfg!(test) { 512 } else { 64 * 1024 };

/// Invisible characters that are meant to part words, or that many fonts draw as a space.
const BLANKS: [char; 7] = ['\u{115f}', '\u{1160}', '\u{180e}', '\u{200b}', '\u{3164}', '\u{feff}', '\u{ffa0}'];

/// Small capitals and the like, which Unicode's confusables stop short of mapping to ASCII, and the letters they show.
const STRAGGLERS: (&str, &str) = ("ᴀʙᴅᴇꜰɢʜᴊᴋĸʟᴍʍɴᴘꞯʀᴛꞓɛ", "abdefghjkklmmnpqrtee");

/// Letters that Unicode writes as another with an accent, and that no alphabet which has them takes for that other.
const OWN_LETTERS: &str = "ñйўїѓќӂӑӓӗӛӝӟӣӥӧӫӭӯӱӳӵӹؤئۀۂۓ";

pub(super) fn phrase(text: &str) -> String {
    let mut phrase = String::new();
    fold([text].into_iter(), Reading::Written, usize::MAX, &mut |words| words.clone_into(&mut phrase));
    phrase
}

/// Whether anything is left of a phrase to match.
pub fn has_words(text: &str) -> bool {
    !phrase(text).trim().is_empty()
}

/// Gives `see` the readings of some texts, in pieces that overlap by the `longest` phrase. No phrase matches from one text
/// into the next.
pub(super) fn each_reading<'a>(
    texts: impl Iterator<Item = &'a str> + Clone,
    longest: usize,
    mut see: impl FnMut(&str),
) {
    let differs = |reading, text: &str| match reading {
        Reading::Written => true,
        Reading::Seen => !text.is_ascii() || text.contains(['0', '1']),
        Reading::Spaced => !text.is_ascii() && text.contains(BLANKS),
    };
    for reading in [Reading::Written, Reading::Seen, Reading::Spaced] {
        if texts.clone().any(|text| differs(reading, text)) {
            fold(texts.clone(), reading, longest, &mut see);
        }
    }
}

pub(super) fn is_invisible(character: char) -> bool {
    let is_control = character.is_control() && !character.is_whitespace();
    // A skeleton leaves out the characters that Unicode calls ignorable.
    is_control || (!character.is_ascii() && skeleton(character.encode_utf8(&mut [0; 4])).next().is_none())
}

fn fold<'a>(texts: impl Iterator<Item = &'a str>, reading: Reading, overlap: usize, see: &mut dyn FnMut(&str)) {
    let mut show = |words: &str| match reading == Reading::Seen && words.contains(['0', '1']) {
        true => see(&digits_as_letters(words)),
        false => see(words),
    };
    let mut words = String::new();
    // An alphabet's letters are neighbours, so each keeps its slot and is folded once.
    let mut known = vec![('\0', String::new()); 512];
    for text in texts.filter(|text| !text.is_empty()) {
        words.push_str(if words.is_empty() { " " } else { "\n " });
        let add = |character: char| {
            // A piece ends between words. Ligatures of several words never do, so one that is far too long ends anywhere.
            let may_end = (words.ends_with(' ') && !is_combining_mark(character))
                || words.len() > PIECE.saturating_add(overlap).saturating_mul(4);
            if may_end && words.len() > PIECE.saturating_add(overlap) {
                show(&words);
                words.drain(..words.floor_char_boundary(words.len() - overlap));
            }
            if character.is_ascii() {
                if !is_invisible(character) {
                    push(&mut words, character);
                }
                return;
            }
            let (cached, folded) = &mut known[character as usize % 512];
            if *cached != character {
                (*cached, *folded) = (character, fold_character(character, reading));
            }
            folded.chars().for_each(|character| push(&mut words, character));
        };
        match text.is_ascii() || is_nfc_quick(text.chars()) == IsNormalized::Yes {
            true => text.chars().for_each(add),
            false => text.nfc().for_each(add),
        }
        push(&mut words, ' ');
    }
    show(&words);
}

fn push(words: &mut String, character: char) {
    match character {
        _ if character.is_ascii_alphanumeric() => words.push(character.to_ascii_lowercase()),
        _ if character.is_ascii() && words.ends_with(' ') => {}
        _ if character.is_ascii() => words.push(' '),
        _ if is_combining_mark(character) => attach(words, character),
        _ => words.push(character),
    }
}

/// A vowel sign or a voicing mark is part of a letter of its own script, and mere decoration on any other.
fn attach(words: &mut String, mark: char) {
    let stem = words.strip_suffix(' ').filter(|stem| stem.ends_with(is_unspaced)).unwrap_or(words);
    let takes_it = |letter: char| match mark {
        '\u{3099}' | '\u{309a}' => compose(letter, mark).is_some(),
        _ => u32::from(letter) >> 8 == u32::from(mark) >> 8,
    };
    if stem.ends_with(takes_it) {
        words.insert(stem.len(), mark);
    }
}

/// Letters and digits, a space for whatever parts words, or nothing.
fn fold_character(character: char, reading: Reading) -> String {
    if reading == Reading::Spaced && BLANKS.contains(&character) {
        return " ".into();
    }
    if is_invisible(character) || is_accent(character) {
        return String::new();
    }
    // Before decomposing, which would make `™` or a footnote's `²` part of the word that it follows.
    if !(character.is_alphanumeric() || is_combining_mark(character))
        || matches!(character, '¹' | '²' | '³' | '⁰' | '⁴'..='⁹')
    {
        return " ".into();
    }
    if let Some(letter) = character.to_lowercase().find(|letter| OWN_LETTERS.contains(*letter)) {
        return letter.into();
    }
    let mut folded = String::new();
    for part in std::iter::once(character).nfkd().filter(|part| !is_accent(*part)) {
        match reading {
            _ if is_combining_mark(part) => folded.push(part),
            _ if is_unspaced(part) => folded.extend([' ', part, ' ']),
            Reading::Seen => folded += &look_alike(part),
            // Through upper case, so that `ς` meets `σ`.
            _ => folded.extend(part.to_uppercase().flat_map(char::to_lowercase).map(look_alike)),
        }
    }
    folded
}

/// The lower-case letters that a character looks like.
fn look_alike(character: char) -> String {
    let boxed = |first: char| char::from_u32(u32::from('a') + u32::from(character) - u32::from(first));
    let shape: String = match character {
        // Unicode has `m` look like `rn`, and `I` like `l`, which would confuse innocent words.
        _ if character.is_ascii() => return character.to_ascii_lowercase().into(),
        'ß' => return "ss".into(),
        '🅐'..='🅩' => return boxed('🅐').into_iter().collect(),
        '🅰'..='🆉' => return boxed('🅰').into_iter().collect(),
        _ => skeleton(character.encode_utf8(&mut [0; 4])).filter(|part| !is_accent(*part)).collect(),
    };
    let straggler = |letter| STRAGGLERS.0.chars().zip(STRAGGLERS.1.chars()).find(|(odd, _)| *odd == letter);
    match shape.as_str() {
        "rn" => "m".into(),
        // No capital looks like a small `l`, but `I` does.
        "l" if character.is_uppercase() => "i".into(),
        _ => shape.to_lowercase().chars().map(|letter| straggler(letter).map_or(letter, |(_, plain)| plain)).collect(),
    }
}

/// The marks that any script may use, and those that Hebrew, Arabic, Syriac and Devanagari usually leave out.
fn is_accent(character: char) -> bool {
    is_combining_mark(character)
        && matches!(u32::from(character),
            0x300..=0x74f | 0x951..=0x954 | 0x1ab0..=0x1aff | 0x1dc0..=0x1dff | 0x20d0..=0x20ff | 0x302a..=0x302f | 0xfe00..=0xfe2f)
}

/// Thai, Lao, Burmese, Khmer, Japanese and Chinese put no spaces between words, so each character counts as one.
fn is_unspaced(character: char) -> bool {
    matches!(u32::from(character),
        0x0e00..=0x0eff | 0x1000..=0x109f | 0x1780..=0x17ff | 0x3040..=0x30ff | 0x3400..=0x9fff | 0x2_0000..=0x3_ffff)
}

/// Numbers stay as they are.
fn digits_as_letters(words: &str) -> String {
    let mut seen = String::with_capacity(words.len());
    for word in words.split_inclusive(' ') {
        match word.bytes().any(|byte| matches!(byte, b'0' | b'1')) && word.contains(char::is_alphabetic) {
            true => seen += &word.replace('0', "o").replace('1', "l"),
            false => seen += word,
        }
    }
    seen
}
