//! Joins a module or a style sheet with all that it imports, so that building the gate needs no Node.
//!
//! It knows only the forms that the console uses, each at the start of a line, and fails the build on any other:
//! `import { a, b as c } from "./x.js";`, `export` before `function`, `async function`, `const` or `class`, and
//! `@import "./x.css";`.

use std::collections::BTreeMap;

use super::Result;

struct Joiner<'a> {
    files: &'a BTreeMap<String, String>,
    /// The files that have been written, each after all that it imports.
    done: Vec<String>,
    output: String,
}

pub fn with_imports(files: &BTreeMap<String, String>, entry: &str) -> Result<String> {
    let mut joiner = Joiner { files, done: Vec::new(), output: String::new() };
    joiner.add(entry, &[])?;
    Ok(joiner.output)
}

impl Joiner<'_> {
    /// Returns the name of the constant that has the module's exports.
    fn add(&mut self, path: &str, importers: &[&str]) -> Result<String> {
        if let Some(position) = self.done.iter().position(|done| done == path) {
            return Ok(format!("$module{position}"));
        }
        if importers.contains(&path) {
            return Err(format!("{path} imports itself, through {importers:?}").into());
        }
        let mut lines = self.files.get(path).ok_or_else(|| format!("{importers:?}: there is no {path}"))?.lines();
        let (importers, mut body, mut exports) = ([importers, &[path]].concat(), String::new(), Vec::new());
        while let Some(line) = lines.next() {
            let unknown = || format!("{path} has a form that cannot be joined: {line}");
            if let Some(target) = line.strip_prefix("@import ") {
                self.add(&beside(path, target).ok_or_else(unknown)?, &importers)?;
            } else if let Some(start) = line.strip_prefix("import ") {
                let mut statement = start.to_owned();
                while !statement.ends_with(';') {
                    statement += lines.next().ok_or_else(unknown)?;
                }
                let (names, target) = statement.split_once("} from ").ok_or_else(unknown)?;
                let names = names.strip_prefix('{').ok_or_else(unknown)?.replace(" as ", ": ");
                let module = self.add(&beside(path, target).ok_or_else(unknown)?, &importers)?;
                body += &format!("const {{{names}}} = {module};\n");
            } else {
                let exported = line.strip_prefix("export ");
                exports.extend(exported.map(|declaration| declared(declaration).ok_or_else(unknown)).transpose()?);
                body += &format!("{}\n", exported.unwrap_or(line));
            }
        }
        let module = format!("$module{}", self.done.len());
        if path.ends_with(".js") {
            body =
                format!("const {module} = await (async () => {{\n{body}return {{ {} }};\n}})();\n", exports.join(", "));
        }
        self.output += &format!("/* {path} */\n{body}");
        self.done.push(path.to_owned());
        Ok(module)
    }
}

fn declared(declaration: &str) -> Option<&str> {
    let rest =
        ["function ", "async function ", "const ", "class "].iter().find_map(|kind| declaration.strip_prefix(kind))?;
    rest.split([' ', '(']).next().filter(|name| name.chars().all(|letter| letter.is_alphanumeric() || letter == '_'))
}

/// The file that `"./x.js";` means in the file at `path`.
fn beside(path: &str, quoted: &str) -> Option<String> {
    let mut parts: Vec<_> = path.split('/').collect();
    parts.pop();
    for part in quoted.strip_prefix('"')?.strip_suffix("\";")?.split('/') {
        match part {
            "." => {}
            ".." => drop(parts.pop()?),
            name => parts.push(name),
        }
    }
    Some(parts.join("/"))
}
