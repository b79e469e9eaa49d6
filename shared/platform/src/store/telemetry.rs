//! The SDK builds four headers about itself and its retries for every call. The gate's name takes their place.

use aws_runtime::invocation_id::InvocationIdInterceptor;
use aws_runtime::request_info::RequestInfoInterceptor;
use aws_runtime::user_agent::UserAgentInterceptor;
use aws_smithy_runtime_api::box_error::BoxError;
use aws_smithy_runtime_api::client::interceptors::context::{
    BeforeSerializationInterceptorContextRef, BeforeTransmitInterceptorContextMut,
};
use aws_smithy_runtime_api::client::interceptors::{Intercept, disable_interceptor};
use aws_smithy_runtime_api::client::runtime_components::RuntimeComponents;
use aws_smithy_types::config_bag::ConfigBag;
use http::header;

use crate::net::USER_AGENT;

#[derive(Debug)]
pub(super) struct NoSdkTelemetry;

impl Intercept for NoSdkTelemetry {
    fn name(&self) -> &'static str {
        "no SDK telemetry"
    }

    fn read_before_execution(
        &self,
        _: &BeforeSerializationInterceptorContextRef<'_>,
        settings: &mut ConfigBag,
    ) -> Result<(), BoxError> {
        settings
            .interceptor_state()
            .store_put(disable_interceptor::<UserAgentInterceptor>(self.name()))
            .store_put(disable_interceptor::<InvocationIdInterceptor>(self.name()))
            .store_put(disable_interceptor::<RequestInfoInterceptor>(self.name()));
        Ok(())
    }

    fn modify_before_transmit(
        &self,
        context: &mut BeforeTransmitInterceptorContextMut<'_>,
        _: &RuntimeComponents,
        _: &mut ConfigBag,
    ) -> Result<(), BoxError> {
        context.request_mut().headers_mut().try_insert(header::USER_AGENT, USER_AGENT)?;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader};

    use aws_credential_types::Credentials;
    use aws_sdk_dynamodb::config::{Builder, Region};
    use tokio::net::TcpListener;

    use crate::net::HttpClient;
    use crate::store::{Store, Table};

    async fn header_names(listener: TcpListener) -> Vec<String> {
        let connection = listener.accept().await.unwrap().0.into_std().unwrap();
        connection.set_nonblocking(false).unwrap();
        let head = BufReader::new(connection).lines().skip(1);
        let names = head.map_while(|line| Some(line.ok()?.split_once(':')?.0.to_owned()));
        tokio::task::spawn_blocking(|| names.collect()).await.unwrap()
    }

    #[tokio::test]
    async fn a_call_has_none_of_the_sdks_own_headers() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let settings = Builder::from(&crate::aws::base_settings(&HttpClient::new().unwrap()).build())
            .endpoint_url(format!("http://{}", listener.local_addr().unwrap()))
            .region(Region::new("us-east-1"))
            .credentials_provider(Credentials::new("dummy", "dummy", None, None, "test"));
        let (store, key) = (Store::new(settings, "gate"), Table::Data.single("any"));
        let mut names = tokio::select! {
            biased;
            names = header_names(listener) => names,
            failed = store.get(&key) => panic!("nothing was sent: {:?}", failed.err()),
        };
        names.sort();
        let needed = "authorization content-length content-type host user-agent x-amz-date x-amz-target";
        assert_eq!(names.join(" "), needed);
    }
}
