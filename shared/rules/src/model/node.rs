//! A request's JSON, opened only as far as the gate looks. The rest stays as it was spelt.

use std::borrow::Cow;
use std::collections::BTreeMap;

use heck::ToSnakeCase;
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::capped::{Entries, MOST_ENTRIES, MOST_MEMBERS, Members};
use crate::Problem;
use crate::input::json::{each_string, loosely_equal};
use crate::input::unicode::nfkc_growth;

const LONGEST_SHOWN_NAME: usize = 100;
const LARGEST_OPTIONS: usize = 4096;

/// How a provider reads the name of a field, at any depth.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Spelling {
    Exact,
    /// In camel case, as the gate writes it, or in snake case. An object also stands for a list of one.
    Protobuf,
}

#[derive(Clone)]
pub struct Node<'a> {
    pub raw: &'a RawValue,
    /// Such as `messages.0.content`.
    pub path: String,
    spelling: Spelling,
}

#[derive(Clone)]
pub struct Object<'a> {
    pub members: BTreeMap<String, &'a RawValue>,
    path: String,
    spelling: Spelling,
}

/// A caller's name, short enough for an error.
pub fn shown(name: &str) -> &str {
    &name[..name.floor_char_boundary(LONGEST_SHOWN_NAME)]
}

impl<'a> Node<'a> {
    pub fn invalid(&self, reason: impl Into<String>) -> Problem {
        Problem::invalid(&self.path, reason)
    }

    pub fn read<T: Deserialize<'a>>(&self) -> Option<T> {
        serde_json::from_str(self.raw.get()).ok()
    }

    /// No other type passes, since some servers would read `"5"` as a number, or `1` as true.
    pub fn require<T: Deserialize<'a>>(&self, what: &str) -> Result<T, Problem> {
        self.read().ok_or_else(|| self.invalid(format!("must be {what}")))
    }

    pub fn is_text(&self) -> bool {
        self.raw.get().starts_with('"')
    }

    /// `None` unless it is a text.
    pub fn decoded(&self) -> Option<Cow<'a, str>> {
        self.read::<&str>().map(Cow::from).or_else(|| self.read::<String>().map(Cow::from))
    }

    pub fn is_list(&self) -> bool {
        self.raw.get().starts_with('[')
    }

    pub fn object(&self) -> Result<Object<'a>, Problem> {
        let Members(members) = self.require("an object")?;
        Object { members, path: self.path.clone(), spelling: self.spelling }.within_bounds(&self.path)
    }

    /// A small object, whole, for the gate to change.
    pub fn options(&self) -> Result<Map<String, Value>, Problem> {
        match self.raw.get().len() <= LARGEST_OPTIONS {
            true => self.require("an object"),
            false => Err(self.invalid(format!("must have at most {LARGEST_OPTIONS} bytes"))),
        }
    }

    pub fn list(&self) -> Result<impl Iterator<Item = Self>, Problem> {
        let is_one = self.spelling == Spelling::Protobuf && !self.is_list();
        let Entries(entries) = if is_one { Entries(vec![self.raw]) } else { self.require("a list")? };
        if entries.len() > MOST_ENTRIES {
            return Err(self.invalid(format!("must have at most {MOST_ENTRIES} entries")));
        }
        Ok(entries.into_iter().enumerate().map(|(position, raw)| Self {
            raw,
            path: format!("{}.{position}", self.path),
            spelling: self.spelling,
        }))
    }
}

impl<'a> Object<'a> {
    pub fn root(json: &'a str, spelling: Spelling) -> Result<Self, Problem> {
        let Members(members) =
            serde_json::from_str(json).map_err(|_| Problem::invalid("body", "must be a JSON object"))?;
        Self { members, path: String::new(), spelling }.within_bounds("body")
    }

    fn within_bounds(self, name: &str) -> Result<Self, Problem> {
        match self.members.len() <= MOST_MEMBERS && self.members.keys().all(|name| name.len() <= LARGEST_OPTIONS) {
            true => Ok(self),
            false => Err(Problem::invalid(name, format!("must have at most {MOST_MEMBERS} fields, with short names"))),
        }
    }

    /// Its bytes, with what NFKC adds to its text.
    pub fn most_tokens(&self) -> Result<u64, Problem> {
        let mut bytes = 0;
        for (name, value) in &self.members {
            bytes += name.len() + value.get().len() + 4;
            each_string(value.get(), |_, text| bytes += nfkc_growth(text))?;
        }
        Ok(bytes as u64)
    }

    pub fn invalid(&self, reason: impl Into<String>) -> Problem {
        Problem::invalid(&self.path, reason)
    }

    pub fn path_of(&self, name: &str) -> String {
        if self.path.is_empty() { shown(name).to_owned() } else { format!("{}.{}", self.path, shown(name)) }
    }

    /// `None` for null too. Another spelling of the name is refused, since the provider might read that one.
    pub fn get(&self, name: &str) -> Result<Option<Node<'a>>, Problem> {
        let mut found = None;
        for (spelt, raw) in self.members.iter().filter(|(spelt, _)| loosely_equal(spelt, name)) {
            if !self.spells(spelt, name) || found.replace((spelt, *raw)).is_some() {
                return Err(Problem::invalid(&self.path_of(spelt), format!("is another spelling of {name}")));
            }
        }
        let found = found.filter(|(_, raw)| raw.get() != "null");
        Ok(found.map(|(spelt, raw)| Node { raw, path: self.path_of(spelt), spelling: self.spelling }))
    }

    /// Whether the provider reads `spelt` as `name`.
    pub fn spells(&self, spelt: &str, name: &str) -> bool {
        spelt == name
            || (self.spelling == Spelling::Protobuf && loosely_equal(spelt, name) && spelt == name.to_snake_case())
    }

    /// The names of its members that are not null, and none of the `known`.
    pub fn others(&self, known: &[&str]) -> impl Iterator<Item = &str> {
        let present = self.members.iter().filter(|(_, value)| value.get() != "null").map(|(spelt, _)| spelt.as_str());
        present.filter(|spelt| !known.iter().any(|name| self.spells(spelt, name)))
    }

    pub fn has_only(&self, known: &[&str]) -> Result<(), Problem> {
        let unknown =
            |other| Problem::invalid(&self.path_of(other), format!("cannot be beside {}", known.join(" or ")));
        self.others(known).next().map(unknown).map_or(Ok(()), Err)
    }

    /// A member that is an object, or else an empty one in its place.
    pub fn section(&self, name: &str) -> Result<Self, Problem> {
        let empty = || Self { members: BTreeMap::new(), path: self.path_of(name), spelling: self.spelling };
        Ok(self.object(name)?.unwrap_or_else(empty))
    }

    pub fn require(&self, name: &str) -> Result<Node<'a>, Problem> {
        self.get(name)?.ok_or_else(|| Problem::invalid(&self.path_of(name), "is required"))
    }

    pub fn text(&self, name: &str) -> Result<Option<String>, Problem> {
        self.get(name)?.map(|node| node.require("a string")).transpose()
    }

    pub fn flag(&self, name: &str) -> Result<bool, Problem> {
        self.get(name)?.map_or(Ok(false), |node| node.require("true or false"))
    }

    pub fn object(&self, name: &str) -> Result<Option<Self>, Problem> {
        self.get(name)?.map(|node| node.object()).transpose()
    }

    /// Visits each object in a list, if there is one.
    pub fn each(&self, name: &str, mut visit: impl FnMut(Self) -> Result<(), Problem>) -> Result<(), Problem> {
        let Some(list) = self.get(name)? else { return Ok(()) };
        list.list()?.try_for_each(|entry| visit(entry.object()?))
    }
}
