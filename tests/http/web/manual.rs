//! The manual's reference, held to the code: settings, commands and flags, routes, and the codes of errors.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use serde_json::Value;
use tollgate_functions::web::openapi;
use tollgate_rules::route::pattern::PathPattern;

use crate::support::tollgate;

/// All files below a folder of the project that end so.
fn text_of(folder: impl AsRef<Path>, extension: &str) -> String {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let text = |path: &Path| match path.extension() {
        _ if path.is_dir() => text_of(path, extension),
        Some(own) if own == extension => fs::read_to_string(path).unwrap(),
        _ => String::new(),
    };
    entries.map(|entry| text(&entry.unwrap().path())).collect()
}

/// Those of the manual's code spans and blocks.
fn words_in_code(manual: &str) -> BTreeSet<&str> {
    let code = manual.split('`').skip(1).step_by(2);
    code.flat_map(|code| code.split(|it: char| !it.is_ascii_alphanumeric() && !"_-".contains(it))).collect()
}

fn settings_in(schema: &Value) -> Vec<String> {
    let own = schema["properties"].as_object().into_iter().flat_map(|properties| properties.keys().cloned());
    let inner =
        schema.as_array().into_iter().flatten().chain(schema.as_object().into_iter().flat_map(|it| it.values()));
    own.chain(inner.flat_map(settings_in)).collect()
}

/// The names of a command's flags and subcommands, and of theirs.
fn words_of_command(path: &[&str]) -> Vec<String> {
    let help = String::from_utf8(tollgate().args(path).arg("-h").output().unwrap().stdout).unwrap();
    let listed = help.split("Commands:\n").nth(1).unwrap_or_default().lines().take_while(|line| !line.is_empty());
    let commands = listed.filter_map(|line| line.split_whitespace().next()).filter(|name| *name != "help");
    let flags = help.lines().filter(|line| line.trim_start().starts_with('-'));
    let flags = flags.filter_map(|line| line.split_whitespace().find(|word| word.starts_with("--")));
    let below = commands.flat_map(|name| [vec![name.into()], words_of_command(&[path, &[name]].concat())].concat());
    below.chain(flags.map(String::from)).collect()
}

#[test]
fn every_setting_command_and_flag_is_in_the_manual() {
    let (manual, schema) = (text_of("docs", "md"), schemars::schema_for!(tollgate_rules::Config));
    let (shown, known) = (words_in_code(&manual), [settings_in(schema.as_value()), words_of_command(&[])].concat());
    assert!(["warn_at", "refund", "--not-billed"].iter().all(|word| known.iter().any(|it| it == word)));
    assert_eq!(BTreeSet::from_iter(known.iter().filter(|word| !shown.contains(word.as_str()))), BTreeSet::new());
}

#[test]
fn every_route_of_the_gates_that_the_manual_names_exists() {
    let (manual, document) = (text_of("docs", "md"), openapi::document());
    let known =
        Vec::from_iter(document["paths"].as_object().unwrap().keys().map(|path| path.parse::<PathPattern>().unwrap()));
    let words = manual.split(|it: char| it.is_whitespace() || "`\"?".contains(it));
    let named = Vec::from_iter(
        words.filter(|word| ["/api/v1/admin/", "/tollgate/"].iter().any(|start| word.starts_with(start))),
    );
    let is_whole = |path: &&&str| !path.ends_with(['/', '…', '*']) && !path.contains("{*") && !path.contains("<stack>");
    let unknown = named.iter().filter(is_whole).filter(|path| known.iter().all(|it| it.capture(path).is_none()));
    assert_eq!((named.len() > 10, Vec::from_iter(unknown.copied())), (true, vec![]));
}

#[test]
fn the_page_of_errors_has_the_codes_that_the_source_does() {
    let source =
        ["shared/rules/src", "shared/platform/src", "functions/src"].map(|folder| text_of(folder, "rs")).concat();
    let (page, manual) = (include_str!("../../../docs/errors.md"), text_of("docs", "md").to_lowercase());
    let is_code = |text: &&str| text.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    let made = source
        .split("::new(StatusCode::")
        .skip(1)
        .filter_map(|call| call.split(", ").nth(1)?.strip_prefix('"')?.strip_suffix('"'));
    let (made, shown) = (BTreeSet::from_iter(made.filter(is_code)), words_in_code(&manual));
    assert_eq!((made.len() > 15, Vec::from_iter(made.difference(&shown).copied())), (true, vec![]));
    let rows = page.lines().filter(|line| line.starts_with("| 4") || line.starts_with("| 5"));
    let listed = rows.flat_map(|row| row.split('|').nth(2).unwrap().split('`').skip(1).step_by(2));
    assert_eq!(Vec::from_iter(listed.filter(|code| !source.contains(&format!("\"{code}\"")))), [""; 0]);
}
