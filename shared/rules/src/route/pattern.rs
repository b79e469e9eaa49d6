//! Patterns such as `GET /api/tasks/{id}` and `ANY /files/{*rest}`.

use std::fmt;
use std::str::FromStr;

use http::Method;
use serde::Deserialize;

use super::path;

/// The decoded values of a pattern's `{names}`.
pub type Params = Vec<(String, String)>;

#[derive(Clone, Debug, PartialEq, Eq)]
enum Segment {
    Literal(String),
    Param(String),
    /// A parameter with a custom method after it, as in `{model}:generateContent`. The colon belongs to the method.
    Custom(String, String),
    /// One or more segments, up to the end.
    Rest(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PathPattern(Vec<Segment>);

impl FromStr for PathPattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let inner = text.strip_prefix('/').ok_or("the path must start with /")?;
        let mut pattern = Self(Vec::new());
        for part in inner.split('/') {
            match pattern.0.last() {
                Some(Segment::Rest(_)) => return Err("{*name} must be the last part of the path".into()),
                Some(Segment::Literal(last)) if last.is_empty() => {
                    return Err("the path has two slashes in a row".into());
                }
                _ => {}
            }
            let segment = Segment::parse(part)?;
            if segment.name().is_some_and(|name| pattern.has_param(name)) {
                return Err(format!("{part} appears twice"));
            }
            pattern.0.push(segment);
        }
        Ok(pattern)
    }
}

impl Segment {
    fn parse(part: &str) -> Result<Self, String> {
        let is_name = |name: &str| !name.is_empty() && name.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_');
        let custom = part.strip_prefix('{').and_then(|part| part.split_once("}:"));
        if let Some((name, method)) = custom.filter(|(name, method)| is_name(name) && is_name(method)) {
            return Ok(Self::Custom(name.into(), format!(":{method}")));
        }
        let braced = part.strip_prefix('{').and_then(|part| part.strip_suffix('}'));
        match (braced, braced.and_then(|name| name.strip_prefix('*'))) {
            (_, Some(name)) if is_name(name) => Ok(Self::Rest(name.into())),
            (Some(name), _) if is_name(name) => Ok(Self::Param(name.into())),
            _ if part.contains(['{', '}', '*']) || part.starts_with(':') => {
                Err(format!("write {{name}} for one segment or {{*name}} for the rest, not {part:?}"))
            }
            _ if part.contains(['?', '#', ' ']) => Err("the path must have no query, fragment or space".into()),
            _ => match path::canonical(&format!("/{part}")) {
                Ok(canonical) => Ok(Self::Literal(canonical[1..].to_owned())),
                Err(_) => Err(format!("no request can have the segment {part:?}")),
            },
        }
    }

    fn generality(&self) -> u8 {
        match self {
            Self::Literal(_) => 0,
            Self::Custom(..) => 1,
            Self::Param(_) => 2,
            Self::Rest(_) => 3,
        }
    }

    fn name(&self) -> Option<&str> {
        match self {
            Self::Literal(_) => None,
            Self::Param(name) | Self::Custom(name, _) | Self::Rest(name) => Some(name),
        }
    }
}

fn before_method(part: &str, method: &str) -> Option<String> {
    path::decode(part).strip_suffix(method).filter(|value| !value.is_empty()).map(str::to_owned)
}

impl PathPattern {
    pub fn capture(&self, path: &str) -> Option<Params> {
        let mut params = Params::new();
        let mut remaining = path;
        for segment in &self.0 {
            let tail = remaining.strip_prefix('/')?;
            let end = match segment {
                // Most patterns that a path is tried on differ here, which takes no search to see.
                Segment::Literal(literal) if !tail.starts_with(literal) => return None,
                Segment::Rest(_) => tail.len(),
                _ => tail.find('/').unwrap_or(tail.len()),
            };
            let (part, after) = tail.split_at(end);
            match segment {
                Segment::Literal(literal) if literal == part => {}
                Segment::Param(name) | Segment::Rest(name) if !part.is_empty() => {
                    params.push((name.clone(), path::decode(part)));
                }
                Segment::Custom(name, method) => params.push((name.clone(), before_method(part, method)?)),
                _ => return None,
            }
            remaining = after;
        }
        remaining.is_empty().then_some(params)
    }

    /// Whether a server that ignores case, a closing slash and `;parameters` would match the path.
    pub fn resembles(&self, path: &str) -> bool {
        let mut parts = path.split('/').filter(|part| !part.is_empty());
        let fits = self.0.iter().all(|segment| match segment {
            Segment::Literal(literal) if literal.is_empty() => true,
            Segment::Literal(literal) => parts
                .next()
                .is_some_and(|part| part == literal || path::plain_segment(part) == path::plain_segment(literal)),
            Segment::Param(_) => parts.next().is_some(),
            Segment::Custom(_, method) => parts.next().is_some_and(|part| {
                before_method(part, method).is_some() || path::plain_segment(part).ends_with(&method.to_lowercase())
            }),
            Segment::Rest(_) => parts.by_ref().count() > 0,
        });
        fits && parts.next().is_none()
    }

    pub fn has_param(&self, wanted: &str) -> bool {
        self.0.iter().any(|segment| segment.name() == Some(wanted))
    }

    /// Of two patterns that match a path, the lesser is the more specific.
    pub fn generality(&self) -> Vec<u8> {
        self.0.iter().map(Segment::generality).collect()
    }

    /// Whether every path that `other` matches is matched by this pattern too.
    pub fn includes(&self, other: &Self) -> bool {
        for (ours, theirs) in self.0.iter().zip(&other.0) {
            match (ours, theirs) {
                (Segment::Literal(_), _) if ours != theirs => return false,
                (Segment::Param(_) | Segment::Rest(_), Segment::Literal(literal)) if literal.is_empty() => {
                    return false;
                }
                (Segment::Custom(_, ours), Segment::Custom(_, theirs)) if ours == theirs => {}
                (Segment::Custom(_, method), Segment::Literal(part)) if before_method(part, method).is_some() => {}
                (Segment::Custom(..), _) | (Segment::Param(_), Segment::Rest(_)) => return false,
                (Segment::Rest(_), _) => return true,
                _ => {}
            }
        }
        self.0.len() == other.0.len()
    }
}

impl fmt::Display for PathPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|segment| match segment {
            Segment::Literal(literal) => write!(f, "/{literal}"),
            Segment::Param(name) => write!(f, "/{{{name}}}"),
            Segment::Custom(name, method) => write!(f, "/{{{name}}}{method}"),
            Segment::Rest(name) => write!(f, "/{{*{name}}}"),
        })
    }
}

/// A method, or ANY, and a path: "POST /api/tasks/{id}". {*name} matches the rest of the path.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String")]
pub struct Pattern {
    /// `None` is ANY.
    pub method: Option<Method>,
    pub path: PathPattern,
}

impl Pattern {
    /// GET also answers HEAD.
    pub fn allows(&self, method: &Method) -> bool {
        self.method.as_ref().is_none_or(|own| own == method || (own == Method::GET && method == Method::HEAD))
    }

    pub(super) fn generality(&self, method: &Method) -> (Vec<u8>, bool, bool) {
        (self.path.generality(), self.method.is_none(), self.method.as_ref() != Some(method))
    }

    /// Its text without the names of its parameters.
    pub fn shape(&self) -> String {
        let unnamed = |segment: &Segment| match segment {
            Segment::Literal(_) => segment.clone(),
            Segment::Param(_) => Segment::Param(String::new()),
            Segment::Custom(_, method) => Segment::Custom(String::new(), method.clone()),
            Segment::Rest(_) => Segment::Rest(String::new()),
        };
        Self { method: self.method.clone(), path: PathPattern(self.path.0.iter().map(unnamed).collect()) }.to_string()
    }

    /// Whether the two match the same requests, whatever they call their parameters.
    pub fn same_as(&self, other: &Self) -> bool {
        self.method == other.method && self.path.includes(&other.path) && other.path.includes(&self.path)
    }
}

impl FromStr for Pattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (method, path) = text
            .trim()
            .split_once(char::is_whitespace)
            .ok_or_else(|| format!(r#"{text:?} is not a method and a path, such as "POST /api/summarize""#))?;
        let method = match method.to_uppercase().as_str() {
            "ANY" => None,
            known @ ("GET" | "HEAD" | "POST" | "PUT" | "PATCH" | "DELETE" | "OPTIONS") => known.parse().ok(),
            _ => return Err(format!("{method:?} is not GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS or ANY")),
        };
        Ok(Self { method, path: path.trim().parse()? })
    }
}

impl TryFrom<String> for Pattern {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.method.as_ref().map_or("ANY", Method::as_str), self.path)
    }
}
