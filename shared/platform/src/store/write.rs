use std::collections::HashMap;
use std::fmt::Display;

use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::operation::delete_item::DeleteItemError;
use aws_sdk_dynamodb::operation::put_item::PutItemError;
use aws_sdk_dynamodb::operation::update_item::UpdateItemError;
use aws_sdk_dynamodb::types::{
    AttributeValue, ConditionCheck, Delete, Put, ReturnValue, ReturnValuesOnConditionCheckFailure, TransactWriteItem,
    Update,
};
use serde::Serialize;
use tollgate_rules::{Problem, Timestamp};

use super::item::FORMAT_VERSION;
use super::retry::{Failure, Repeat};
use super::{Attributes, Item, ItemKey, Store};

/// A conditional write.
///
/// In an expression, `#name` stands for the attribute `name` unless [`Write::name`] binds it to another. Values that
/// no expression uses are left out, which DynamoDB insists on.
#[derive(Clone, Debug)]
#[must_use]
pub struct Write {
    key: ItemKey,
    action: Action,
    conditions: Vec<String>,
    names: HashMap<String, String>,
    values: Attributes,
    expires: Option<Timestamp>,
    repeat: Repeat,
    is_quiet: bool,
    /// Kept until the write is sent, so that building one needs no `?`.
    fault: Option<String>,
}

#[derive(Clone, Debug)]
enum Action {
    Put(Attributes),
    Update(String),
    Delete,
    Check,
}

#[must_use]
pub enum Written {
    /// With the whole new item, after an update.
    Applied(Option<Item>),
    /// The condition failed. With the item as it stood, if there was one.
    Refused(Option<Item>),
}

impl Write {
    fn new(key: ItemKey, action: Action) -> Self {
        let (conditions, names, values) = Default::default();
        Self {
            key,
            action,
            conditions,
            names,
            values,
            expires: None,
            repeat: Repeat::IfNotApplied,
            is_quiet: false,
            fault: None,
        }
    }

    pub fn put(key: ItemKey, item: &impl Serialize) -> Self {
        match serde_dynamo::to_item(item) {
            Ok(attributes) => Self::new(key, Action::Put(attributes)),
            Err(error) => Self { fault: Some(error.to_string()), ..Self::new(key, Action::Check) },
        }
    }

    /// A put that is refused if the item exists.
    pub fn create(key: ItemKey, item: &impl Serialize) -> Self {
        Self::put(key, item).when("attribute_not_exists(pk)")
    }

    /// Creates the item if it is absent and no condition forbids that. Keywords are in upper case.
    pub fn update(key: ItemKey, expression: impl Into<String>) -> Self {
        Self::new(key, Action::Update(expression.into()))
    }

    pub fn delete(key: ItemKey) -> Self {
        Self::new(key, Action::Delete)
    }

    /// Changes nothing, and only makes a transaction depend on another item.
    pub fn check(key: ItemKey, condition: impl Into<String>) -> Self {
        Self::new(key, Action::Check).when(condition)
    }

    /// Adds a condition. All of them must hold.
    pub fn when(mut self, condition: impl Into<String>) -> Self {
        self.conditions.push(condition.into());
        self
    }

    /// Adds an action to the clause of an update that `keyword` begins.
    pub fn also(mut self, keyword: &str, action: &str) -> Self {
        if let Action::Update(expression) = &mut self.action {
            add_action(expression, keyword, action);
        }
        self
    }

    pub fn name(mut self, placeholder: &str, attribute: impl Into<String>) -> Self {
        self.names.insert(placeholder.to_owned(), attribute.into());
        self
    }

    pub fn value(mut self, placeholder: &str, value: impl Serialize) -> Self {
        match serde_dynamo::to_attribute_value(value) {
            Ok(value) => drop(self.values.insert(placeholder.to_owned(), value)),
            Err(error) => self.fault = Some(error.to_string()),
        }
        self
    }

    /// A number, exactly as it prints: for decimals.
    pub fn number(mut self, placeholder: &str, number: impl Display) -> Self {
        self.values.insert(placeholder.to_owned(), AttributeValue::N(number.to_string()));
        self
    }

    pub(super) fn with_revision(mut self, revision: u64) -> Self {
        if let Action::Put(attributes) = &mut self.action {
            attributes.insert("revision".into(), AttributeValue::N(revision.to_string()));
        }
        self
    }

    /// Lets DynamoDB delete the item some time after `at`. That only tidies up: expiry needs a condition too.
    pub fn tidy_after(mut self, at: Timestamp) -> Self {
        self.expires = Some(at);
        self
    }

    /// Declares that applying this write twice is the same as once, so it may be sent again when a reply is lost.
    pub fn repeatable(mut self) -> Self {
        self.repeat = Repeat::Harmless;
        self
    }

    /// Spares the work of returning the item that an update leaves.
    pub fn quiet(mut self) -> Self {
        self.is_quiet = true;
        self
    }

    /// Adds the assignment of a text to an update, if there is one. An index refuses a key that is null.
    pub fn set_text(self, name: &str, text: Option<&str>) -> Self {
        let Some(text) = text else { return self };
        self.also("SET", &format!("#{name} = :{name}")).value(&format!(":{name}"), text)
    }

    pub(super) fn prepare(mut self, store: &Store) -> Result<Prepared, Problem> {
        if let Some(fault) = self.fault {
            return Err(Problem::internal(format!("a value cannot be stored: {fault}")));
        }
        self.stamp();
        let condition = match self.conditions.len() {
            0 | 1 => self.conditions.pop(),
            _ => Some(self.conditions.iter().map(|part| format!("({part})")).collect::<Vec<_>>().join(" AND ")),
        };
        let update = if let Action::Update(expression) = &self.action { Some(expression) } else { None };
        let (mut names, mut values) = (HashMap::new(), Attributes::new());
        let words = update.into_iter().chain(&condition).flat_map(|expression| {
            expression.split(|character: char| !character.is_ascii_alphanumeric() && !"#:_".contains(character))
        });
        for word in words {
            if let Some(attribute) = word.strip_prefix('#') {
                names.insert(word.to_owned(), self.names.get(word).map_or(attribute, String::as_str).to_owned());
            } else if let Some(value) = self.values.remove_entry(word) {
                values.extend([value]);
            }
        }
        Ok(Prepared {
            table: store.table_name(self.key.table),
            key: self.key.attributes(),
            action: self.action,
            condition,
            names: (!names.is_empty()).then_some(names),
            values: (!values.is_empty()).then_some(values),
            repeat: self.repeat,
            is_quiet: self.is_quiet,
        })
    }

    /// Adds the format version and the time to live.
    fn stamp(&mut self) {
        let ttl = self.expires.map(|at| ("ttl", (at.seconds() + 1).to_string()));
        for (name, number) in [("v", FORMAT_VERSION.to_string())].into_iter().chain(ttl) {
            match &mut self.action {
                Action::Put(attributes) => drop(attributes.insert(name.to_owned(), AttributeValue::N(number))),
                Action::Update(expression) => {
                    add_action(expression, "SET", &format!("#{name} = :stamp_{name}"));
                    self.values.insert(format!(":stamp_{name}"), AttributeValue::N(number));
                }
                Action::Delete | Action::Check => {}
            }
        }
    }
}

fn add_action(expression: &mut String, keyword: &str, action: &str) {
    match expression.find(&format!("{keyword} ")) {
        Some(start) => expression.insert_str(start + keyword.len(), &format!(" {action},")),
        None => expression.insert_str(0, &format!("{keyword} {action} ")),
    }
}

pub(super) struct Prepared {
    table: String,
    key: Attributes,
    action: Action,
    condition: Option<String>,
    names: Option<HashMap<String, String>>,
    values: Option<Attributes>,
    pub repeat: Repeat,
    is_quiet: bool,
}

/// Sets what the SDK's seven builders have in common, under the same names but with no trait.
macro_rules! conditional {
    ($builder:expr, $write:expr) => {
        $builder
            .table_name(&$write.table)
            .set_condition_expression($write.condition.clone())
            .set_expression_attribute_names($write.names.clone())
            .set_expression_attribute_values($write.values.clone())
            .return_values_on_condition_check_failure(ReturnValuesOnConditionCheckFailure::AllOld)
    };
}

macro_rules! outcome {
    ($call:expr, $error:ident) => {
        match $call.send().await {
            Ok(output) => Ok(Written::Applied(Item::open_optional(output.attributes)?)),
            Err(error) => match error.as_service_error() {
                Some($error::ConditionalCheckFailedException(refusal)) => {
                    Ok(Written::Refused(Item::open_optional(refusal.item.clone())?))
                }
                _ => Err(error.into()),
            },
        }
    };
}

impl Prepared {
    fn whole(&self, attributes: &Attributes) -> Option<Attributes> {
        Some(attributes.clone().into_iter().chain(self.key.clone()).collect())
    }

    pub async fn send(&self, client: &Client) -> Result<Written, Failure> {
        let key = Some(self.key.clone());
        match &self.action {
            Action::Put(item) => {
                outcome!(conditional!(client.put_item(), self).set_item(self.whole(item)), PutItemError)
            }
            Action::Update(expression) => {
                let call = conditional!(client.update_item(), self).set_key(key).update_expression(expression);
                outcome!(call.set_return_values((!self.is_quiet).then_some(ReturnValue::AllNew)), UpdateItemError)
            }
            Action::Delete => outcome!(conditional!(client.delete_item(), self).set_key(key), DeleteItemError),
            Action::Check => Err(Problem::internal("a check belongs in a transaction").into()),
        }
    }

    pub fn into_transaction_part(self) -> Result<TransactWriteItem, Problem> {
        let (part, key) = (TransactWriteItem::builder(), Some(self.key.clone()));
        let part = match &self.action {
            Action::Put(item) => {
                conditional!(Put::builder(), self).set_item(self.whole(item)).build().map(|put| part.put(put))
            }
            Action::Update(expression) => {
                let update = conditional!(Update::builder(), self).set_key(key).update_expression(expression);
                update.build().map(|update| part.update(update))
            }
            Action::Delete => {
                conditional!(Delete::builder(), self).set_key(key).build().map(|delete| part.delete(delete))
            }
            Action::Check => conditional!(ConditionCheck::builder(), self)
                .set_key(key)
                .build()
                .map(|check| part.condition_check(check)),
        };
        Ok(part.map_err(Problem::internal)?.build())
    }
}
