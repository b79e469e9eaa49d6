//! Chat completions for a profile with an `upstream`: text only, with the request and the reply built by the gate.

use http::{HeaderValue, StatusCode};
use tollgate_platform::grant::{Grantee, ModelCall};
use tollgate_platform::http::Body;
use tollgate_platform::{App, Reply, Request, Response};
use tollgate_rules::Problem;
use tollgate_rules::grant::envelope::Envelope;
use tollgate_rules::grant::prompt::{ChatRequest, Prompt};

const LARGEST_BODY: usize = 64 * 1024;

pub async fn serve(app: &App, request: &Request, grantee: &Grantee<'_>) -> Reply {
    if request.body.len() > LARGEST_BODY {
        return Err(Problem::too_large(LARGEST_BODY));
    }
    let fields = request.fields()?;
    let (ignored, asked) = (ChatRequest::ignored(&fields), fields.finish::<ChatRequest>()?);
    let prompt = Prompt::for_chat(&asked, grantee.profile, grantee.grant.caps.max_tokens)?;
    let call = ModelCall::start(app, request, grantee, &prompt).await?;
    let envelope =
        Envelope { request_id: request.id.clone(), model: grantee.profile.model.clone(), created: app.now() };
    let mut response = if prompt.stream {
        let include_usage = asked.stream_options.is_some_and(|options| options.include_usage == Some(true));
        Response::new(StatusCode::OK, "text/event-stream", Body::Stream(call.stream(envelope, include_usage).await?))
    } else {
        Response::ok(&envelope.whole(&call.finish().await?.0))?
    };
    if let Some(names) = HeaderValue::try_from(ignored).ok().filter(|names| !names.is_empty()) {
        response.headers.insert("x-tollgate-ignored", names);
    }
    Ok(response)
}
