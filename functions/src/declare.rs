//! An endpoint is declared once, in its handler's `#[utoipa::path]`. Routing and the OpenAPI file both read that.

/// Declares Lambda functions.
///
/// `NAME = api("binary", [handlers]).settings();` serves the handlers, which are `async fn(&App, &Request) -> Reply` in
/// the same module. `NAME = undescribed(function);` is for a job, or for endpoints that are described elsewhere.
///
/// Besides the static, `NAME` is a type that gives the OpenAPI description. Only the binary that serves that links it.
macro_rules! function {
    ($($name:ident = $form:ident $arguments:tt $(.$setting:ident $values:tt)*;)+) => {$(
        pub static $name: tollgate_platform::Function = function!(@value $form $arguments)$(.$setting $values)*;
        function!(@description $name $form $arguments);
    )+};
    (@value api($binary:literal, [$($handler:ident),+ $(,)?])) => {
        tollgate_platform::Function::api($binary, &[$(tollgate_platform::function::Endpoint {
            pattern: crate::declare::pattern::<pastey::paste!([<__path_ $handler>])>,
            handler: |app, request| Box::pin($handler(app, request)),
        }),+])
    };
    (@value undescribed($function:expr)) => { $function };
    (@description $name:ident api($binary:literal, [$($handler:ident),+ $(,)?])) => {
        function!(@type $name $($handler)+);
    };
    (@description $name:ident undescribed $arguments:tt) => { function!(@type $name); };
    (@type $name:ident $($handler:ident)*) => {
        #[derive(utoipa::OpenApi)]
        #[openapi(paths($($handler),*))]
        #[allow(non_camel_case_types)]
        pub struct $name {}
    };
}

pub fn pattern<Handler: utoipa::Path>() -> String {
    let method = serde_json::json!(Handler::methods().first());
    format!("{} {}", method.as_str().unwrap_or_default().to_uppercase(), Handler::path())
}
