//! Leaves out the headers in which the SDK describes itself and its retries. Each is built and signed for every call.

use aws_runtime::invocation_id::InvocationIdInterceptor;
use aws_runtime::request_info::RequestInfoInterceptor;
use aws_runtime::user_agent::UserAgentInterceptor;
use aws_smithy_runtime_api::box_error::BoxError;
use aws_smithy_runtime_api::client::interceptors::context::BeforeSerializationInterceptorContextRef;
use aws_smithy_runtime_api::client::interceptors::{Intercept, disable_interceptor};
use aws_smithy_types::config_bag::ConfigBag;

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
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader};
    use std::net::TcpListener;

    use aws_credential_types::Credentials;
    use aws_sdk_dynamodb::config::{Builder, Region};

    use crate::net::HttpClient;
    use crate::store::{Store, Table};

    #[tokio::test]
    async fn a_call_carries_only_the_headers_that_dynamodb_needs() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let settings = Builder::from(&crate::aws::base_settings(&HttpClient::new().unwrap()).build())
            .endpoint_url(format!("http://{}", listener.local_addr().unwrap()))
            .region(Region::new("us-east-1"))
            .credentials_provider(Credentials::new("dummy", "dummy", None, None, "test"));
        tokio::spawn(async { Store::new(settings, "gate").get(&Table::Data.single("any")).await });
        let header_names = tokio::task::spawn_blocking(move || {
            let head = BufReader::new(listener.accept().unwrap().0).lines().skip(1);
            head.map_while(|line| Some(line.ok()?.split_once(':')?.0.to_owned())).collect::<Vec<_>>()
        });
        let mut names = header_names.await.unwrap();
        names.sort();
        assert_eq!(names, ["authorization", "content-length", "content-type", "host", "x-amz-date", "x-amz-target"]);
    }
}
