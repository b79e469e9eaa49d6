//! The console, the account page, the demo and their files. They hold no data, so anyone may load them.

use http::{HeaderName, HeaderValue, StatusCode, header};
use tollgate_platform::function::Guard;
use tollgate_platform::http::Body;
use tollgate_platform::{App, Reply, Request, Response};
use tollgate_rules::Problem;
use tollgate_web::File;

function! {
    CONSOLE = api("console", [console, demo, asset]).guard(Guard::Static);
}

/// Only the gate's own files run or load, and no other site may frame the page.
macro_rules! policy {
    ($more:literal) => {
        concat!(
            "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; base-uri 'none'; ",
            "form-action 'none'; frame-ancestors 'none'; ",
            $more
        )
    };
}

/// With Trusted Types and no policy for them, no string can become markup. `data:` shows media that a result holds.
const CONSOLE_POLICY: &str =
    policy!("img-src 'self' data:; media-src data:; require-trusted-types-for 'script'; trusted-types 'none'");
/// The client starts its solver from a blob.
const DEMO_POLICY: &str = policy!("img-src 'self'; worker-src blob:");
/// For an asset that is opened as a document.
const ASSET_POLICY: &str = "default-src 'none'; sandbox";

/// Open the console for reviewers and administrators
#[utoipa::path(get, path = "/console", tag = "pages", responses(
    (status = 200, description = "The page", body = String, content_type = "text/html"),
    (status = 304, description = "`If-None-Match` names this version")))]
async fn console(_: &App, request: &Request) -> Reply {
    page(request, tollgate_web::page("console.html"), CONSOLE_POLICY)
}

/// Open the page on which a key's holder sees what is left
///
/// A route that matches this path keeps it. The page is also at /tollgate/account.html.
#[utoipa::path(get, path = "/account", tag = "pages", responses(
    (status = 200, description = "The page", body = String, content_type = "text/html"),
    (status = 304, description = "`If-None-Match` names this version")))]
pub(crate) async fn account(_: &App, request: &Request) -> Reply {
    page(request, Some(&tollgate_web::ACCOUNT_PAGE), CONSOLE_POLICY)
}

/// Open a page that calls the example routes
#[utoipa::path(get, path = "/demo", tag = "pages", responses(
    (status = 200, description = "The page", body = String, content_type = "text/html"),
    (status = 304, description = "`If-None-Match` names this version")))]
async fn demo(_: &App, request: &Request) -> Reply {
    page(request, tollgate_web::page("demo.html"), DEMO_POLICY)
}

/// Get the browser client, its types, or a file of the pages
#[utoipa::path(get, path = "/tollgate/{*asset}", tag = "pages",
    params(("asset" = String, Path, description = "`client.js`, or `client.d.ts` for its types", example = "client.js")),
    responses(
        (status = 200, description = "The file",
            content((String = "text/javascript"), (String = "text/css"), (String = "text/html"), (String = "image/svg+xml"), (String = "text/plain"))),
        (status = 304, description = "`If-None-Match` names this version")))]
async fn asset(_: &App, request: &Request) -> Reply {
    let name = request.param("asset").unwrap_or_default();
    if name == "account.html" {
        return page(request, tollgate_web::asset(name), CONSOLE_POLICY);
    }
    let response = send(request, tollgate_web::asset(name), ASSET_POLICY)?;
    if name != "client.js" {
        return Ok(response);
    }
    // Any page may import the client. Whether that page may then call the gate is decided for each call.
    Ok(response
        .with_static_header(header::ACCESS_CONTROL_ALLOW_ORIGIN, "*")
        .with_static_header(header::CACHE_CONTROL, "public, max-age=3600"))
}

fn page(request: &Request, file: Option<&'static File>, policy: &'static str) -> Reply {
    Ok(send(request, file, policy)?
        .with_static_header(header::REFERRER_POLICY, "same-origin")
        .with_static_header(HeaderName::from_static("cross-origin-opener-policy"), "same-origin"))
}

/// A URL that names the version is cached for good. Browsers ask for any other each time, so that after a deployment no
/// page runs on modules of two versions.
fn send(request: &Request, file: Option<&'static File>, policy: &'static str) -> Reply {
    let file = file.ok_or_else(|| Problem::not_found("The gate has no file of this name."))?;
    let tag = format!("\"{}\"", file.version);
    let response = match request.holds_version(&tag) {
        true => Response::empty(StatusCode::NOT_MODIFIED),
        false => Response::new(StatusCode::OK, file.content_type(), Body::Whole(file.text.into())),
    };
    let is_versioned = request.query.iter().any(|(name, value)| name == "v" && value == file.version);
    Ok(response
        .with_header(header::ETAG, HeaderValue::try_from(tag).map_err(Problem::internal)?)
        .with_static_header(
            header::CACHE_CONTROL,
            if is_versioned { "public, max-age=31536000, immutable" } else { "no-cache" },
        )
        .with_static_header(header::CONTENT_SECURITY_POLICY, policy))
}
