//! What the local gate reads from `template.yaml`: the functions, their events and roles, and the tables.

mod role;
mod table;

use anyhow::{Context, Result, bail};
use serde_yaml_ng::Value;
use tollgate_rules::Period;
use tollgate_rules::route::pattern::Pattern;

pub use self::role::{Role, Statement};
pub use self::table::{KeyPart, TableSpec};

pub const SOURCE: &str = include_str!("../../../template.yaml");

/// The stack's name in the local gate.
pub const LOCAL_STACK: &str = "tollgate";

pub struct Template {
    pub functions: Vec<FunctionSpec>,
    pub tables: Vec<TableSpec>,
    /// The tables' own policies, which overrule every role.
    pub denials: Vec<Statement>,
}

pub struct FunctionSpec {
    pub binary: String,
    pub routes: Vec<RouteSpec>,
    /// `None` too for a job that needs services which only AWS has.
    pub schedule: Option<Period>,
    pub role: Role,
}

pub struct RouteSpec {
    pub pattern: Pattern,
    pub streams: bool,
}

impl Template {
    pub fn built_in() -> Result<Self> {
        Self::parse(SOURCE)
    }

    pub fn parse(yaml: &str) -> Result<Self> {
        let document: Value = serde_yaml_ng::from_str(yaml).context("template.yaml is not valid YAML")?;
        let mut template = Self { functions: Vec::new(), tables: Vec::new(), denials: Vec::new() };
        for (id, resource) in document["Resources"].as_mapping().context("template.yaml has no resources")? {
            let place = || format!("in {} of template.yaml", id.as_str().unwrap_or_default());
            match resource["Type"].as_str() {
                Some("AWS::Serverless::Function") => {
                    template.functions.push(function(&document, resource).with_context(place)?)
                }
                Some("AWS::DynamoDB::Table") => {
                    template.tables.push(table::table(resource).with_context(place)?);
                    template.denials.extend(Statement::denials(&document["Resources"], resource).with_context(place)?);
                }
                _ => {}
            }
        }
        Ok(template)
    }
}

fn text<'a>(value: &'a Value, key: &str) -> Result<&'a str> {
    value[key].as_str().with_context(|| format!("{key} is missing"))
}

fn function(document: &Value, resource: &Value) -> Result<FunctionSpec> {
    let binary = text(&resource["Metadata"]["BuildProperties"], "Binary")?.to_owned();
    let role = Role::read(&document["Resources"], &resource["Properties"]["Policies"])?;
    let mut function = FunctionSpec { binary, routes: Vec::new(), schedule: None, role };
    let runs_here = resource["Metadata"]["OnlyOnAws"].as_bool() != Some(true);
    for event in resource["Properties"]["Events"].as_mapping().into_iter().flat_map(|events| events.values()) {
        let properties = &event["Properties"];
        match text(event, "Type")? {
            "Api" => function.routes.push(route(document, properties)?),
            // One of its own stands in for a stream.
            "Schedule" if runs_here => {
                function.schedule =
                    Some(rate(text(&resource["Metadata"], "LocalSchedule").or(text(properties, "Schedule"))?)?)
            }
            _ => {}
        }
    }
    Ok(function)
}

fn route(document: &Value, properties: &Value) -> Result<RouteSpec> {
    let mut path = text(properties, "Path")?.to_owned();
    if let Some((parent, name)) = path.strip_suffix("+}").and_then(|path| path.rsplit_once('{')) {
        path = format!("{parent}{{*{name}}}");
    }
    let pattern = format!("{} {path}", text(properties, "Method")?).parse().map_err(anyhow::Error::msg)?;
    let mode = &properties["ResponseTransferMode"];
    let mode = intrinsic(mode, "Ref").map_or(mode, |parameter| &document["Parameters"][parameter]["Default"]);
    Ok(RouteSpec { pattern, streams: mode == "RESPONSE_STREAM" })
}

fn rate(expression: &str) -> Result<Period> {
    match expression.strip_prefix("rate(").and_then(|rate| rate.strip_suffix(')')) {
        Some(period) => period.parse().map_err(anyhow::Error::msg),
        None => bail!("the local gate only runs rate(…) schedules"),
    }
}

/// The name of a table or a secret in the local gate.
fn name(resource: &Value, property: &str) -> Result<String> {
    with_local_name(&resource["Properties"][property]).with_context(|| format!("{property} is missing"))
}

/// The text of a value, or of a `!Sub` in either form, with the gate's name filled in.
fn with_local_name(value: &Value) -> Option<String> {
    Some(value.as_str().or(value[0].as_str())?.replace("${Gate}", LOCAL_STACK))
}

/// The argument of an intrinsic function such as `!Ref`, if the value is a call of that one.
fn intrinsic<'a>(value: &'a Value, function: &str) -> Option<&'a Value> {
    match value {
        Value::Tagged(call) if call.tag == function => Some(&call.value),
        _ => None,
    }
}
