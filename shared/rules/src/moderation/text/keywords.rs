//! One automaton for every phrase, so that the time of a search hardly depends on how many there are.

use aho_corasick::AhoCorasick;

use super::fold;
use crate::moderation::topic::{Topic, Topics};

#[derive(Debug)]
pub struct Keywords {
    automaton: AhoCorasick,
    /// The topic of each pattern. A banned phrase has none.
    topics: Vec<Option<Topic>>,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Matches {
    pub topics: Topics,
    pub banned_phrase: bool,
}

impl Keywords {
    /// The built-in lists, with more keywords for their topics, and the banned phrases.
    #[expect(clippy::expect_used, reason = "only gigabytes of phrases overflow an automaton")]
    pub fn new<'a>(added: impl Iterator<Item = (Topic, &'a String)>, banned: &[String]) -> Self {
        let built_in = Topic::ALL.into_iter().flat_map(|topic| topic.keywords().map(move |phrase| (topic, phrase)));
        let (topics, patterns): (Vec<_>, Vec<_>) = (built_in
            .map(|(topic, phrase)| (Some(topic), fold::phrase(&phrase))))
        .chain(added.map(|(topic, phrase)| (Some(topic), fold::phrase(phrase))))
        .chain(banned.iter().map(|phrase| (None, fold::phrase(phrase))))
        .unzip();
        Self { automaton: AhoCorasick::new(patterns).expect("the phrases fit an automaton"), topics }
    }

    pub fn find<'a>(&self, texts: impl Iterator<Item = &'a str> + Clone) -> Matches {
        let mut matches = Matches::default();
        fold::each_reading(texts, self.automaton.max_pattern_len(), |reading| {
            for found in self.automaton.find_overlapping_iter(reading) {
                match self.topics[found.pattern().as_usize()] {
                    Some(topic) => drop(matches.topics.insert(topic)),
                    None => matches.banned_phrase = true,
                }
            }
        });
        matches
    }
}

impl Matches {
    /// What screening refuses, by name.
    pub fn forbidden(&self) -> Vec<&'static str> {
        let topics = self.topics.iter().filter(|topic| topic.is_forbidden()).map(|topic| topic.name());
        topics.chain(self.banned_phrase.then_some("banned_phrase")).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::LazyLock;

    use super::*;

    static KEYWORDS: LazyLock<Keywords> = LazyLock::new(|| {
        let banned =
            ["scam", "Buy Now", "bitcoin", "modem", "fall", "lol", "straße", "café", "война", "ψήφος", "赌博", "काम"];
        Keywords::new(std::iter::empty(), &banned.map(String::from))
    });

    #[test]
    fn a_phrase_is_found_through_its_disguises() {
        let disguises = [
            ("case", vec!["SCAM", "A ScAm!", "STRASSE", "STRAẞE", "ВОЙНА", "ΨΗΦΟΣ"]),
            ("accents", vec!["scám", "sca\u{301}m", "s̶c̶a̶m̶", "cafe", "bitcøin", "FAŁŁ", "BİTCOİN", "sc\u{93e}am"]),
            (
                "invisibles",
                vec!["sc\u{ad}am", "s\u{200b}c\u{200d}a\u{2060}m", "sc\u{202e}am", "sc\u{e0061}am", "sc\0am"],
            ),
            ("blanks", vec!["buy\u{200b}now", "a\u{3164}scam", "buy\u{a0}now", "buy\r\n\t now"]),
            ("other forms", vec!["ｓｃａｍ", "𝐬𝐜𝐚𝐦", "ⓢⓒⓐⓜ", "🆂🅲🅰🅼", "🅕🅐🅛🅛", "ꜱᴄᴀᴍ"]),
            ("other scripts", vec!["ѕсаm", "ЅСАМ", "ВІТСОІΝ", "bitcοin"]),
            ("digits", vec!["bitc0in", "fa11"]),
            ("neighbours", vec!["#scam", "scam's", "_scam_", "scam™", "scam²", "🔥scam🔥", "buy-now", "这是scam吗"]),
            ("no spaces", vec!["网上赌博平台"]),
        ];
        for (kind, texts) in disguises {
            for text in texts {
                assert!(KEYWORDS.find([text].into_iter()).banned_phrase, "{kind}: {text:?}");
            }
        }
    }

    #[test]
    fn innocent_words_do_not_match() {
        let words =
            ["scampi", "scam\u{ad}pi", "descam", "scamé", "s cam", "buy nowhere", "modern", "FAIL", "101", "कम"];
        for text in words.into_iter().chain(["A natural selection of summer dresses for the new campaign.", ""]) {
            assert_eq!(KEYWORDS.find([text].into_iter()), Matches::default(), "{text:?}");
        }
        assert!(!KEYWORDS.find(["buy", "now"].into_iter()).banned_phrase);
    }

    #[test]
    fn a_phrase_is_found_wherever_a_long_text_is_cut() {
        for before in fold::PIECE..fold::PIECE + 100 {
            for (text, is_found) in [("buy n0w", true), ("xscam scamx", false)] {
                let text = format!("{} {text} and more", &"word ".repeat(before)[..before]);
                assert_eq!(KEYWORDS.find([&*text].into_iter()).banned_phrase, is_found, "{before}");
            }
        }
    }

    #[test]
    fn each_topic_has_built_in_keywords() {
        let examples = [
            (Topic::Politics, "Who wins the election?"),
            (Topic::HealthAdvice, "This tea cures cancer."),
            (Topic::FinancialAdvice, "Guaranteed returns!"),
            (Topic::LegalClaims, "You can sue them."),
            (Topic::HateSpeech, "They are an inferior race."),
            (Topic::IllegalContent, "How to launder money"),
        ];
        for (topic, text) in examples {
            assert_eq!(KEYWORDS.find([text].into_iter()).topics, Topics::from([topic]));
        }
        let all = KEYWORDS.find(examples.map(|(_, text)| text).into_iter());
        assert_eq!(all.forbidden(), ["politics", "hate_speech", "illegal_content"]);
    }

    #[test]
    fn no_character_of_any_script_hides_a_word_that_stands_beside_it() {
        let mut random = fastrand::Rng::with_seed(6);
        for _ in 0..2000 {
            let noise: String = (0..4).map(|_| random.char('\0'..'\u{20000}')).collect();
            assert!(KEYWORDS.find([&*format!("{noise} scam {noise}")].into_iter()).banned_phrase, "{noise:?}");
        }
    }
}
