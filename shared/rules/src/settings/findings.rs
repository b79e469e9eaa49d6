//! What is wrong with a configuration, and where.

use std::fmt;

use toml::de::{DeTable, DeValue};

use crate::input::check::{Validity, suggestion};

/// Faults that the checks found, each under the path of its key, such as `["routes", "2", "cost"]`.
#[derive(Default)]
pub struct Findings(Vec<(Vec<String>, String)>);

impl Findings {
    /// `reason` continues a sentence that starts with the key. A path that the file lacks, such as the name of an
    /// environment variable, is reported without a line.
    pub fn add(&mut self, path: &[&str], reason: impl Into<String>) {
        let finding = (path.iter().map(|&part| part.to_owned()).collect(), reason.into());
        if !self.0.contains(&finding) {
            self.0.push(finding);
        }
    }

    pub fn require(&mut self, holds: bool, path: &[&str], reason: impl Into<String>) {
        if !holds {
            self.add(path, reason);
        }
    }

    pub fn check(&mut self, path: &[&str], validity: Validity) {
        if let Err(reason) = validity {
            self.add(path, reason);
        }
    }

    /// Requires `name` to be among the `known` names of a section.
    pub fn refer<'a>(&mut self, path: &[&str], name: &str, section: &str, known: impl Iterator<Item = &'a String>) {
        let known: Vec<_> = known.map(String::as_str).collect();
        if !known.contains(&name) {
            self.add(path, format!("names {name:?}, which is not under [{section}]{}", suggestion(name, known)));
        }
    }

    pub(crate) fn locate_in(self, text: &str) -> Result<(), ConfigError> {
        if self.0.is_empty() {
            return Ok(());
        }
        let document = DeValue::Table(DeTable::parse_recoverable(text).0.into_inner());
        let locate = |(path, reason): (Vec<String>, String)| Fault {
            position: offset_of(&document, &path).map(|offset| position(text, offset)),
            message: format!("{} {reason}", dotted(&path)),
        };
        let mut faults: Vec<_> = self.0.into_iter().map(locate).collect();
        faults.sort_by_key(|fault| fault.position);
        Err(ConfigError(faults))
    }
}

/// Where the longest part of the path that the file has begins.
fn offset_of(mut value: &DeValue, path: &[String]) -> Option<usize> {
    let mut offset = None;
    for part in path {
        let by_index = || value.get(part.parse::<usize>().ok()?);
        let Some(child) = value.get(part.as_str()).or_else(by_index) else { break };
        (offset, value) = (Some(child.span().start), child.get_ref());
    }
    offset
}

/// Leaves out positions in lists, which the line number tells better.
fn dotted(path: &[String]) -> String {
    path.iter().filter(|part| part.parse::<usize>().is_err()).map(String::as_str).collect::<Vec<_>>().join(".")
}

/// `[models."gpt-4.1"]`, if the key at this offset is the `1` of `[models.gpt-4.1]`.
fn quoted_header(text: &str, offset: usize) -> Option<String> {
    let (before, after) = text.split_at_checked(offset)?;
    let start = before.rsplit('\n').next()?.trim_start().strip_prefix('[')?;
    let (section, name) = start.split_once('.').filter(|(_, name)| name.ends_with('.') && !name.contains('"'))?;
    let (rest, _) = after.split_once(']')?;
    let (rest, table) = rest.strip_suffix(".price").map_or((rest, ""), |rest| (rest, ".price"));
    Some(format!("[{section}.\"{name}{rest}\"{table}]"))
}

fn position(text: &str, offset: usize) -> (usize, usize) {
    let before = text.get(..offset).unwrap_or(text);
    let line = before.rsplit('\n').next().unwrap_or_default();
    (before.matches('\n').count() + 1, line.chars().count() + 1)
}

#[derive(Debug)]
struct Fault {
    position: Option<(usize, usize)>,
    message: String,
}

/// Prints one fault a line, each with its line and column.
#[derive(Debug)]
pub struct ConfigError(Vec<Fault>);

impl ConfigError {
    pub(crate) fn at(text: &str, offset: usize, message: impl Into<String>) -> Self {
        Self(vec![Fault { position: Some(position(text, offset)), message: message.into() }])
    }

    pub(crate) fn from_toml(text: &str, error: &toml::de::Error) -> Self {
        let mut message = error.message().trim().replace("unknown field", "unknown key");
        if message.starts_with("unknown ") {
            // serde puts the unknown name, and then each expected one, between backticks.
            let mut names = message.split('`').skip(1).step_by(2);
            let hint = names.next().map(|typed| suggestion(typed, names)).unwrap_or_default();
            message += &hint;
        }
        let is_misspelt = message.contains("did you mean") && !message.contains(|digit: char| digit.is_ascii_digit());
        let offset = error.span().map_or(0, |span| span.start);
        if let Some(header) = quoted_header(text, offset).filter(|_| message.starts_with("unknown key") && !is_misspelt)
        {
            message = format!("a dot in a name begins a table of its own; write {header}");
        }
        for (rust, plain) in [("u32", "a whole number from 0 to 4294967295"), ("f64", "a number")] {
            message = message.replace(&format!("expected {rust}"), &format!("expected {plain}"));
        }
        Self::at(text, offset, message)
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let describe = |fault: &Fault| match fault.position {
            Some((line, column)) => format!("line {line}, column {column}: {}", fault.message),
            None => fault.message.clone(),
        };
        f.write_str(&self.0.iter().map(describe).collect::<Vec<_>>().join("\n"))
    }
}

impl std::error::Error for ConfigError {}
