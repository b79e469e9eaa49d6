//! A consumer's list.

use http::{HeaderValue, StatusCode, header};
use tollgate_platform::function::Guard;
use tollgate_platform::http::{Body, Page, Paging};
use tollgate_platform::reputation::lists;
use tollgate_platform::{App, Reply, Request, Response, token};
use tollgate_rules::Problem;
use tollgate_rules::input::Input;
use tollgate_rules::reputation::holder::Consumer;
use tollgate_rules::reputation::list;
use tollgate_rules::reputation::network::Network;

use super::machine;

function! {
    BLOCKLIST = api("blocklist", [blocklist]).guard(Guard::Exempt);
}

struct Wanted {
    json: bool,
    most: usize,
    after: Option<ipnet::IpNet>,
}

impl Wanted {
    fn read(request: &Request) -> Result<Self, Problem> {
        let mut query = request.query_fields();
        let format = query.read::<Option<String>>("format").flatten().map(|format| format.to_lowercase());
        if !matches!(format.as_deref(), None | Some("text" | "json")) {
            query.reject("format", "must be text or json");
        }
        let paging = Paging::read(&mut query);
        let cursor = paging.as_ref().and_then(|paging| paging.after.clone());
        let after = cursor.map(Network::try_from).transpose().unwrap_or_else(|_| {
            query.reject("cursor", "is not a next_cursor of this list");
            None
        });
        // A firewall wants the whole list, so there is no limit unless one is asked for.
        let most = paging.map(|paging| if query.has("limit") { paging.limit } else { usize::MAX });
        let json = format.as_deref() == Some("json");
        query.conclude(most.map(|most| Self { json, most, after: after.map(|network| network.0) }))
    }
}

/// Get the list of the consumer's policy
#[utoipa::path(get, path = "/api/v1/blocklist", tag = "reputation", security(("consumer" = [])),
    params(
        ("format" = Option<String>, Query, pattern = "^(text|json)$", description = "The default is text"),
        ("limit" = Option<usize>, Query, minimum = 1, maximum = 200, description = "The default is all that fit"),
        ("cursor" = Option<String>, Query, description = "Continues a list that did not fit one reply"),
    ),
    responses(
        (status = 200, description = "Addresses and networks, IPv4 first, in numeric order",
            content((String = "text/plain"), (Page<String> = "application/json"))),
        (status = 304, description = "The list has the ETag in If-None-Match"),
    ))]
async fn blocklist(app: &App, request: &Request) -> Reply {
    let authenticate = token::consumer(app, request.bearer());
    let consumer = machine::admit::<Consumer>(app, request, authenticate).await?.record;
    let wanted = Wanted::read(request)?;
    let list = lists::blocklist(app, consumer.policy_id).await?;
    let tag = format!("\"{}{}\"", list.digest, if wanted.json { "-json" } else { "" });
    let response = match request.holds_version(&tag) {
        true => Response::empty(StatusCode::NOT_MODIFIED),
        false => render(&list.networks, &wanted)?,
    };
    let tag = HeaderValue::try_from(tag).map_err(Problem::internal)?;
    Ok(response.with_header(header::ETAG, tag).with_static_header(header::CACHE_CONTROL, "private, no-cache"))
}

fn render(networks: &[ipnet::IpNet], wanted: &Wanted) -> Reply {
    let (lines, resume_after) = list::lines(networks, wanted.after, wanted.most);
    let page = Page::new(lines, resume_after);
    if wanted.json {
        return Response::ok(&page);
    }
    let text: String = page.items.iter().flat_map(|line| [line, "\n"]).collect();
    let response = Response::new(StatusCode::OK, "text/plain; charset=utf-8", Body::Whole(text.into()));
    let Some(cursor) = page.next_cursor else { return Ok(response) };
    let next = HeaderValue::try_from(format!("<?cursor={cursor}>; rel=\"next\"")).map_err(Problem::internal)?;
    Ok(response.with_header(header::LINK, next))
}
