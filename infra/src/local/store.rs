//! The local gate's DynamoDB: dynoxide in this process, or one at a given URL.

use std::fs::File;
use std::time::Duration;
use tollgate_platform::store::NoSdkRetries;

use anyhow::{Context, Result, anyhow, bail, ensure};
use aws_credential_types::Credentials;
use aws_credential_types::provider::SharedCredentialsProvider;
use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::types::{
    AttributeDefinition, BillingMode, GlobalSecondaryIndex, KeySchemaElement, Projection, TimeToLiveSpecification,
};
use aws_types::SdkConfig;
use aws_types::region::Region;
use tollgate_platform::aws;
use tollgate_platform::net::HttpClient;

use super::embedded::{self, Embedded};
use super::folder::DataFolder;
use crate::template::{KeyPart, TableSpec, Template};

/// Lets `tollgate token` find the store of a gate that was started with `--dynamodb-endpoint`.
const EXTERNAL_ENDPOINT: &str = "external-endpoint";
/// Held by the process that runs the embedded store.
const STORE_LOCK: &str = "store.lock";
/// Shared by the gates that run on an external store.
const EXTERNAL_LOCK: &str = "external.lock";
const SET_UP_TIMEOUT: Duration = Duration::from_secs(20);

/// A store that has its tables.
pub struct LocalStore {
    pub settings: SdkConfig,
    pub client: HttpClient,
    embedded: Option<Embedded>,
    _external: Option<File>,
}

/// The caller holds the folder's start-up lock.
pub async fn for_serving(folder: &DataFolder, endpoint: Option<&str>, template: &Template) -> Result<LocalStore> {
    let running = match (endpoint, folder.try_lock(STORE_LOCK)?) {
        (None, Some(lock)) if folder.try_lock(EXTERNAL_LOCK)?.is_some() => {
            let store = embed(folder, lock, template).await?;
            store.embedded.iter().for_each(Embedded::keep_swept);
            return Ok(store);
        }
        (None, Some(_)) => folder.read(EXTERNAL_ENDPOINT)?,
        (None, None) => folder.read(embedded::ENDPOINT)?,
        (Some(endpoint), None) => return connect(endpoint, template).await,
        (Some(endpoint), Some(_)) => {
            let store = connect(endpoint, template).await?;
            folder.write(EXTERNAL_ENDPOINT, endpoint)?;
            return Ok(LocalStore { _external: Some(folder.lock_shared(EXTERNAL_LOCK)?), ..store });
        }
    };
    let running = running.unwrap_or_default();
    bail!("another gate serves this data folder; join it with --dynamodb-endpoint {running}, or use --data")
}

/// The store that the folder's gate uses, whether or not it is running. The caller holds the start-up lock.
pub async fn for_command(folder: &DataFolder, template: &Template) -> Result<LocalStore> {
    match (folder.try_lock(STORE_LOCK)?, folder.read(EXTERNAL_ENDPOINT)?) {
        (None, _) => connect(&folder.read(embedded::ENDPOINT)?.unwrap_or_default(), template).await,
        (Some(_), Some(endpoint)) => connect(&endpoint, template).await,
        (Some(lock), None) => embed(folder, lock, template).await,
    }
}

async fn embed(folder: &DataFolder, lock: File, template: &Template) -> Result<LocalStore> {
    let embedded = Embedded::start(folder, lock).await?;
    folder.remove(EXTERNAL_ENDPOINT)?;
    let store = connect(&embedded.endpoint, template).await?;
    Embedded::finish_set_up(folder)?;
    Ok(LocalStore { embedded: Some(embedded), ..store })
}

async fn connect(endpoint: &str, template: &Template) -> Result<LocalStore> {
    let is_url = endpoint.starts_with("http://") || endpoint.starts_with("https://");
    ensure!(is_url, "the DynamoDB endpoint {endpoint:?} must start with http:// or https://");
    let client = HttpClient::new().map_err(|error| anyhow!(error))?;
    // Dummy credentials, so that nothing local can reach a real account.
    let credentials = Credentials::new("tollgate", "tollgate", None, None, "local");
    let settings = aws::base_settings(&client)
        .endpoint_url(endpoint)
        .region(Region::from_static("us-east-1"))
        .credentials_provider(SharedCredentialsProvider::new(credentials))
        .build();
    // A retry would take a table that was made in part for another gate's.
    let once = aws_sdk_dynamodb::config::Builder::from(&settings).retry_classifier(NoSdkRetries).build();
    let set_up = tokio::time::timeout(SET_UP_TIMEOUT, create_missing_tables(&Client::from_conf(once), template)).await;
    set_up
        .unwrap_or_else(|elapsed| Err(elapsed.into()))
        .with_context(|| format!("cannot set up DynamoDB at {endpoint}"))?;
    Ok(LocalStore { settings, client, embedded: None, _external: None })
}

async fn create_missing_tables(client: &Client, template: &Template) -> Result<()> {
    let existing: Result<Vec<_>, _> = client.list_tables().into_paginator().items().send().collect().await;
    let existing = existing?;
    for table in template.tables.iter().filter(|table| !existing.contains(&table.name)) {
        create_table(client, table).await?;
    }
    Ok(())
}

async fn create_table(client: &Client, table: &TableSpec) -> Result<()> {
    let mut call = client.create_table().table_name(&table.name).billing_mode(BillingMode::PayPerRequest);
    for attribute in &table.attribute_definitions {
        let definition = AttributeDefinition::builder().attribute_name(&attribute.attribute_name);
        call = call.attribute_definitions(definition.attribute_type(attribute.attribute_type.as_str().into()).build()?);
    }
    for index in &table.global_secondary_indexes {
        let projection = Projection::builder()
            .projection_type(index.projection.projection_type.as_str().into())
            .set_non_key_attributes(index.projection.non_key_attributes.clone());
        let definition = GlobalSecondaryIndex::builder().index_name(&index.index_name).projection(projection.build());
        call = call.global_secondary_indexes(definition.set_key_schema(key_schema(&index.key_schema)?).build()?);
    }
    match call.set_key_schema(key_schema(&table.key_schema)?).send().await {
        // A gate on another data folder got there first.
        Err(error) if error.as_service_error().is_some_and(|error| error.is_resource_in_use_exception()) => {
            return Ok(());
        }
        created => drop(created?),
    }
    if let Some(ttl) = &table.time_to_live_specification {
        let ttl = TimeToLiveSpecification::builder().attribute_name(&ttl.attribute_name).enabled(true).build()?;
        client.update_time_to_live().table_name(&table.name).time_to_live_specification(ttl).send().await?;
    }
    Ok(())
}

fn key_schema(parts: &[KeyPart]) -> Result<Option<Vec<KeySchemaElement>>> {
    let element = |part: &KeyPart| {
        KeySchemaElement::builder().attribute_name(&part.attribute_name).key_type(part.key_type.as_str().into()).build()
    };
    Ok(Some(parts.iter().map(element).collect::<Result<_, _>>()?))
}
