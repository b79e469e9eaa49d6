//! Imports point one way: between the files of `rules`, and between the modules of `platform`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use syn::visit::{self, Visit};
use syn::{Attribute, ItemMod, ItemUse, UseTree};

type Names = Vec<String>;
type Graph = BTreeMap<String, BTreeSet<String>>;

/// As docs/architecture.md gives it. None imports one that is before it, directly or through others.
#[rustfmt::skip]
const PLATFORM_ORDER: [&[&str]; 7] = [
    &["function"],
    &["budget", "grant", "identity", "meter", "model", "moderation", "names", "operations", "outage", "receipt",
      "reputation", "session", "switches", "tenant", "token", "usage", "webhook"],
    &["admission"], &["limit"], &["app"], &["store"], &["net"],
];

/// One file, without its tests.
#[derive(Default)]
struct Module {
    children: Names,
    /// What each `use` names, by the name that it gives.
    bindings: Vec<(String, Names)>,
    paths: Vec<Names>,
}

fn is_for_tests(attributes: &[Attribute]) -> bool {
    attributes.iter().any(|attribute| attribute.parse_args::<syn::Ident>().is_ok_and(|word| word == "test"))
}

impl Module {
    fn bind(&mut self, prefix: &[String], tree: &UseTree) {
        let with = |last: &syn::Ident| {
            [prefix, &[last.to_string()][..usize::from(last != "self" || prefix.is_empty())]].concat()
        };
        match tree {
            UseTree::Path(path) => self.bind(&with(&path.ident), &path.tree),
            UseTree::Group(group) => group.items.iter().for_each(|tree| self.bind(prefix, tree)),
            UseTree::Name(name) => self.bindings.push((with(&name.ident).pop().unwrap(), with(&name.ident))),
            UseTree::Rename(name) => self.bindings.push((name.rename.to_string(), with(&name.ident))),
            UseTree::Glob(_) => self.bindings.push(("*".into(), prefix.to_vec())),
        }
    }
}

impl Visit<'_> for Module {
    fn visit_item_mod(&mut self, module: &ItemMod) {
        if !is_for_tests(&module.attrs) {
            self.children.push(module.ident.to_string());
        }
    }

    fn visit_item_use(&mut self, import: &ItemUse) {
        self.bind(&[], &import.tree);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            self.paths.push(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        }
        visit::visit_path(self, path);
    }
}

#[derive(Default)]
struct Crate(BTreeMap<Names, Module>);

impl Crate {
    /// `added` is more source for one module.
    fn read(folder: &str, added: (&str, &str)) -> Self {
        let (root, mut all, mut unread) =
            (Path::new(env!("CARGO_MANIFEST_DIR")).join(folder), Self::default(), vec![Names::new()]);
        while let Some(name) = unread.pop() {
            let stem = if name.is_empty() { "lib".to_owned() } else { name.join("/") };
            let source = fs::read_to_string(root.join(format!("{stem}.rs")));
            let source = source.or_else(|_| fs::read_to_string(root.join(&stem).join("mod.rs"))).unwrap();
            let mut module = Module::default();
            module.visit_file(&syn::parse_file(&(source + if stem == added.0 { added.1 } else { "" })).unwrap());
            unread.extend(module.children.iter().map(|child| [&name[..], std::slice::from_ref(child)].concat()));
            all.0.insert(name, module);
        }
        all
    }

    /// The module that defines what a path names, through any re-exports. `None` if it is another crate's.
    fn resolve(&self, from: &[String], path: &[String], is_start: bool) -> Option<Names> {
        let Some((first, rest)) = path.split_first() else { return Some(from.to_vec()) };
        let module = &self.0[from];
        let bound = module.bindings.iter().find(|(name, target)| name == first && target[0] != *first);
        match (first.as_str(), bound) {
            ("crate", _) => self.resolve(&[], rest, false),
            ("self", _) => self.resolve(from, rest, false),
            ("super", _) => self.resolve(&from[..from.len() - 1], rest, false),
            _ if module.children.contains(first) => self.resolve(&[from, &path[..1]].concat(), rest, false),
            (_, Some((_, target))) => self.resolve(from, &[target, rest].concat(), true),
            _ => (!is_start).then(|| from.to_vec()),
        }
    }

    /// Between the modules as `group` names them.
    fn imports(&self, group: fn(&[String]) -> String) -> Graph {
        let mut graph = Graph::new();
        for (name, module) in self.0.iter().filter(|(name, _)| !name.is_empty()) {
            let paths = module.bindings.iter().map(|(_, path)| path).chain(&module.paths);
            let targets = paths.filter_map(|path| self.resolve(name, path, true)).filter(|target| !target.is_empty());
            let others = targets.map(|target| group(&target)).filter(|target| *target != group(name));
            graph.entry(group(name)).or_default().extend(others);
        }
        graph
    }
}

fn reachable<'a>(graph: &'a Graph, from: &str) -> BTreeSet<&'a str> {
    let (mut found, mut next) = (BTreeSet::new(), Vec::from_iter(&graph[from]));
    while let Some(name) = next.pop() {
        if found.insert(name.as_str()) {
            next.extend(&graph[name]);
        }
    }
    found
}

/// Each import that is part of a circle.
fn circles(graph: &Graph) -> Vec<String> {
    let imports = graph.iter().flat_map(|(from, targets)| targets.iter().map(move |to| (from, to)));
    imports
        .filter(|(from, to)| reachable(graph, to).contains(from.as_str()))
        .map(|(from, to)| format!("{from} → {to}"))
        .collect()
}

#[test]
fn no_files_of_rules_form_a_circle() {
    let circles = |added| circles(&Crate::read("shared/rules/src", added).imports(|name| name.join("/")));
    assert_eq!(circles(("", "")), [""; 0]);
    for source in ["use crate::Config;", "fn check(_: &crate::config::Config) {}"] {
        assert!(circles(("budget/config", source)).contains(&"budget/config → config".to_owned()));
    }
}

#[test]
fn the_modules_of_platform_keep_the_manuals_order() {
    let faults = |added| {
        let graph = Crate::read("shared/platform/src", added).imports(|name| name[0].clone());
        let mut faults = circles(&graph);
        for (position, layer) in PLATFORM_ORDER.iter().enumerate() {
            for module in *layer {
                let above = PLATFORM_ORDER[..position].concat();
                let reached = reachable(&graph, module).into_iter().filter(|target| above.contains(target));
                faults.extend(reached.map(|target| format!("{module} → {target}")));
            }
        }
        faults
    };
    assert_eq!(faults(("", "")), [""; 0]);
    assert!(faults(("admission", "use crate::reputation;")).contains(&"admission → reputation".to_owned()));
}
