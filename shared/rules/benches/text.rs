//! Times the whole pipeline on a 10 KB text: `cargo bench -p tollgate-rules --bench text`.
//!
//! The phrases are made of the text's own words, so that the search keeps entering them and none is found.

use std::error::Error;
use std::hint::black_box;
use std::time::{Duration, Instant};

use serde_json::json;
use tollgate_rules::input::Fields;
use tollgate_rules::moderation::config::Moderation;
use tollgate_rules::moderation::opinion::Opinion;
use tollgate_rules::moderation::pipeline::judge;
use tollgate_rules::moderation::result::{Status, Submission};

const TEXT_BYTES: usize = 10 * 1024;
const RUNS: usize = 1000;

const ALPHABETS: [(&str, &str); 3] = [
    ("ASCII", "abcdefghijklmnopqrstuvwxyz"),
    ("accented Latin", "abcdefghijklmnopqrstuvwxyzéèàüç"),
    ("Cyrillic", "абвгдежзийклмнопрстуфхцчшщыэюя"),
];

fn main() -> Result<(), Box<dyn Error>> {
    println!("| Text | Banned phrases | Compile, once | Median | 90th percentile |\n|---|--:|--:|--:|--:|");
    for (name, alphabet) in ALPHABETS {
        let mut random = fastrand::Rng::with_seed(1);
        let letters: Vec<char> = alphabet.chars().collect();
        let mut word = |_| (0..random.usize(3..10)).map(|_| letters[random.usize(..letters.len())]).collect();
        let vocabulary: Vec<String> = (0..2000).map(&mut word).collect();
        let mut pick = || vocabulary[random.usize(..vocabulary.len())].as_str();

        let mut text = String::new();
        while text.len() < TEXT_BYTES {
            text += &format!("{} {}, {} 10 {}. ", pick().to_uppercase(), pick(), pick(), pick());
        }
        let submission = submission(&text)?;
        for count in [100, 10_000] {
            let mut settings = Moderation::default();
            (settings.allow_urls, settings.max_length) = (false, 20_000);
            settings.banned_phrases = (0..count).map(|_| [pick(), pick(), pick()].join(" ")).collect();
            let compile = time(|| _ = black_box(settings.keywords()));
            assert_eq!(judge(&settings, &submission, &Opinion::Absent).outcome.status, Status::Approved);

            let run = |_| time(|| drop(black_box(judge(&settings, black_box(&submission), &Opinion::Absent))));
            let mut times: Vec<_> = (0..RUNS).map(run).collect();
            times.sort();
            let (median, tail) = (times[RUNS / 2].as_micros(), times[RUNS * 9 / 10].as_micros());
            println!("| {name} | {count} | {compile:.1?} | {median} µs | {tail} µs |");
        }
    }
    Ok(())
}

fn submission(text: &str) -> Result<Submission, Box<dyn Error>> {
    let body = json!({
        "task_id": "t", "agent_id": "a", "confidence_score": 0.95, "sensitive_topics_detected": [],
        "is_generated": true, "artifact": { "artifact_type": "text", "payload": { "content": text } },
    });
    Ok(Fields::from_json(body.to_string().as_bytes())?.finish()?)
}

fn time(work: impl FnOnce()) -> Duration {
    let started = Instant::now();
    work();
    started.elapsed()
}
