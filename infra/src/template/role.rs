//! A function's IAM statements, judged as IAM would judge them.
//!
//! Only the forms that the template uses are understood. Any other is an error or grants nothing, so the local gate
//! never allows what AWS would deny.

use anyhow::{Context, Result, bail, ensure};
use serde_yaml_ng::Value;

use super::{intrinsic, name, text, with_local_name};

const ALL_KEYS: &str = "ForAllValues:StringLike";
const ANY_KEY: &str = "ForAnyValue:StringLike";
const LEADING_KEYS: &str = "dynamodb:LeadingKeys";

#[derive(Clone, Debug, Default)]
pub struct Role {
    pub statements: Vec<Statement>,
}

/// Every string may hold `*`.
#[derive(Clone, Debug)]
pub struct Statement {
    pub actions: Vec<String>,
    /// What follows the account in an ARN: `table/tollgate-state` or `secret:tollgate/keys/visitor`.
    pub resources: Vec<String>,
    /// What all of a call's partitions must be among. `None` allows every partition.
    pub partitions: Option<Vec<String>>,
    /// What one of them must be among: the statement's own, where the others are only listed for a transaction.
    pub own_partitions: Option<Vec<String>>,
}

impl Role {
    pub(super) fn read(resources: &Value, policies: &Value) -> Result<Self> {
        let mut role = Self::default();
        for policy in unconditional(policies) {
            let document = match intrinsic(policy, "Ref") {
                Some(shared) => &resources[shared]["Properties"]["PolicyDocument"],
                None => policy,
            };
            ensure!(!document["Statement"].is_null(), "a policy must have statements, or name a managed policy here");
            for statement in unconditional(&document["Statement"]) {
                // The local gate has no log groups, so a denial of those changes nothing here.
                if !strings(&statement["Action"])?.iter().all(|action| action.starts_with("logs:")) {
                    role.statements.push(Statement::read(resources, statement, "Allow")?);
                }
            }
        }
        Ok(role)
    }

    pub fn allows(&self, action: &str, resource: &str, partitions: &[&str]) -> bool {
        self.statements.iter().any(|statement| statement.applies(action, resource, partitions))
    }
}

impl Statement {
    /// What a table's own policy denies to every role.
    pub(super) fn denials(resources: &Value, table: &Value) -> Result<Vec<Self>> {
        let statements = &table["Properties"]["ResourcePolicy"]["PolicyDocument"]["Statement"];
        unconditional(statements).map(|statement| Self::read(resources, statement, "Deny")).collect()
    }

    /// It has to cover all the partitions of a call, as `ForAllValues` has it.
    pub fn applies(&self, action: &str, resource: &str, partitions: &[&str]) -> bool {
        let covers = |patterns: &Vec<_>| partitions.iter().all(|partition| any_like(patterns, partition));
        let touches = |patterns: &Vec<_>| partitions.iter().any(|partition| any_like(patterns, partition));
        any_like(&self.actions, action)
            && any_like(&self.resources, resource)
            && self.partitions.as_ref().is_none_or(covers)
            && self.own_partitions.as_ref().is_none_or(touches)
    }

    fn read(resources: &Value, statement: &Value, effect: &str) -> Result<Self> {
        ensure!(text(statement, "Effect")? == effect, "the local gate only knows the effect {effect} here");
        let (mut partitions, mut own_partitions) = (None, None);
        let condition = &statement["Condition"];
        ensure!(
            condition.is_null() || condition.is_mapping(),
            "the local gate only knows conditions that are spelt out"
        );
        for (operator, operands) in condition.as_mapping().into_iter().flatten() {
            let only_keys = operands.as_mapping().is_some_and(|all| all.len() == 1 && all.contains_key(LEADING_KEYS));
            match operator.as_str().filter(|_| only_keys) {
                Some(ALL_KEYS) => partitions = Some(strings(&operands[LEADING_KEYS])?),
                Some(ANY_KEY) => own_partitions = Some(strings(&operands[LEADING_KEYS])?),
                _ => bail!("the local gate only knows the conditions {ALL_KEYS} and {ANY_KEY} on {LEADING_KEYS}"),
            }
        }
        let arns = unconditional(&statement["Resource"]).filter_map(|arn| local_resource(resources, arn));
        Ok(Self { actions: strings(&statement["Action"])?, resources: arns.collect(), partitions, own_partitions })
    }
}

/// The items of a list, or a lone value, but for those under `!If`.
fn unconditional(value: &Value) -> impl Iterator<Item = &Value> {
    let items = match value {
        Value::Null => &[],
        Value::Sequence(items) => items.as_slice(),
        lone => std::slice::from_ref(lone),
    };
    items.iter().filter(|item| intrinsic(item, "If").is_none())
}

fn strings(value: &Value) -> Result<Vec<String>> {
    unconditional(value).map(|item| item.as_str().map(str::to_owned).context("expected text")).collect()
}

/// `None` for what the local gate does not have, such as a bucket.
fn local_resource(resources: &Value, arn: &Value) -> Option<String> {
    let written: &str = &with_local_name(arn)?;
    let table = |id: &str| Some(format!("table/{}", name(&resources[id], "TableName").ok()?));
    if intrinsic(arn, "Ref").is_some() {
        let secret = Some(&resources[written]).filter(|found| found["Type"] == "AWS::SecretsManager::Secret")?;
        Some(format!("secret:{}", name(secret, "Name").ok()?))
    } else if intrinsic(arn, "GetAtt").is_some() {
        table(written.strip_suffix(".Arn")?)
    } else if let Some((id, rest)) = written.strip_prefix("${").and_then(|rest| rest.split_once(".Arn}")) {
        Some(table(id)? + rest)
    } else if let Some((_, rest)) = written.split_once("${AWS::AccountId}:") {
        Some(rest.to_owned())
    } else {
        (written == "*").then(|| written.to_owned())
    }
}

fn any_like(patterns: &[String], text: &str) -> bool {
    patterns.iter().any(|pattern| wildmatch::WildMatch::new(pattern).matches(text))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn role(policies: &str) -> Result<Role> {
        let resources = "State: {Properties: {TableName: !Sub ['${Gate}-state', {}]}}";
        Role::read(&serde_yaml_ng::from_str(resources)?, &serde_yaml_ng::from_str(policies)?)
    }

    fn reading(partitions: &str) -> String {
        let condition = format!("{{{ALL_KEYS}: {{{LEADING_KEYS}: [{partitions}]}}}}");
        format!("{{Effect: Allow, Action: get, Resource: !GetAtt State.Arn, Condition: {condition}}}")
    }

    #[test]
    fn action_resource_and_every_partition_must_fit_one_statement() {
        let role = role(&format!("[Statement: [{}, {}]]", reading("a#*, b"), reading("c#*#d"))).unwrap();
        let allows = |partitions| role.allows("get", "table/tollgate-state", partitions);
        assert!(allows(&["a#1", "b"]) && allows(&["c#é#d"]));
        assert!(!allows(&["b#1"]) && !allows(&["c#1#e"]) && !allows(&["a#1", "c#1#d"]));
        assert!(!role.allows("put", "table/tollgate-state", &["b"]));
        assert!(!role.allows("get", "table/tollgate-state/index/by_name", &["b"]));
    }

    #[test]
    fn a_kind_that_is_listed_for_a_transaction_is_not_allowed_by_itself() {
        let guarded =
            reading("a, b").replace("Condition: {", &format!("Condition: {{{ANY_KEY}: {{{LEADING_KEYS}: [a]}}, "));
        let role = role(&format!("[Statement: [{guarded}]]")).unwrap();
        let allows = |partitions| role.allows("get", "table/tollgate-state", partitions);
        assert!(allows(&["a"]) && allows(&["a", "b"]) && !allows(&["b"]) && !allows(&["a", "c"]));
    }

    #[test]
    fn what_is_not_understood_is_refused() {
        assert!(role("[DynamoDBCrudPolicy: {TableName: x}]").is_err());
        for (known, unknown) in [("Allow", "Deny"), ("StringLike", "StringNotLike"), ("LeadingKeys", "Attributes")] {
            assert!(role(&format!("[Statement: [{}]]", reading("a").replace(known, unknown))).is_err(), "{unknown}");
        }
    }
}
