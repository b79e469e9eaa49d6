//! Within `platform`, imports point one way.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// What the crate's root exports, and from where.
const EXPORTS: [(&str, &str); 5] =
    [("App", "app"), ("Function", "function"), ("Reply", "http"), ("Request", "http"), ("Response", "http")];

fn source_of(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| source_of(&entry.unwrap().path())).collect(),
        Err(_) => fs::read_to_string(path).unwrap(),
    }
}

/// The first word after each `crate::`, or each of a list in braces.
fn imports(source: &str) -> BTreeSet<String> {
    let lists = source.split("crate::").skip(1).map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split('}').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    let first_word =
        |path: &str| path.trim().split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap().to_owned();
    let module =
        |word: String| EXPORTS.iter().find(|(name, _)| *name == word).map_or(word, |(_, from)| from.to_string());
    lists.flatten().map(first_word).map(module).collect()
}

/// The modules that are left once those which import none of the others have been taken away, again and again.
fn in_or_above_circles(mut modules: BTreeMap<String, BTreeSet<String>>) -> Vec<String> {
    loop {
        let names: Vec<_> = modules.keys().cloned().collect();
        modules.retain(|name, imports| imports.iter().any(|other| other != name && names.contains(other)));
        if modules.len() == names.len() {
            return names;
        }
    }
}

#[test]
fn platform_has_no_circle_of_imports() {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("shared/platform/src")).unwrap();
    let module = |path: &Path| (path.file_stem().unwrap().to_str().unwrap().to_owned(), imports(&source_of(path)));
    let mut modules: BTreeMap<_, _> = entries.map(|entry| module(&entry.unwrap().path())).collect();
    assert_eq!(in_or_above_circles(modules.clone()), [""; 0]);

    modules.get_mut("store").unwrap().extend(imports("use crate::{App, log};"));
    assert!(in_or_above_circles(modules).contains(&"store".to_owned()));
}
