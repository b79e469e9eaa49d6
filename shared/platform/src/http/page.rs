//! Lists: `{items, next_cursor}`, read with `limit` and `cursor`.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tollgate_rules::Problem;
use tollgate_rules::input::{Fields, Input};

use crate::store::{Item, Merged, Query, Rows, Store};

/// For a page that is no JSON.
pub const NEXT_CURSOR: http::HeaderName = http::HeaderName::from_static("x-next-cursor");
const DEFAULT_LIMIT: usize = 50;
const MAX_LIMIT: usize = 200;
const SEARCHED_AT_ONCE: usize = 1000;
const MAX_SORT_KEY_BYTES: usize = 1024;

#[derive(Serialize, utoipa::ToSchema)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// Pass it as `cursor` for the next page. It is null on the last.
    #[schema(required)]
    pub next_cursor: Option<String>,
}

impl<T> Page<T> {
    pub fn new(items: Vec<T>, resume_after: Option<String>) -> Self {
        Self { items, next_cursor: resume_after.map(|sort| URL_SAFE_NO_PAD.encode(sort)) }
    }

    /// For the [`Paging`] of the next page.
    pub fn resume_after(&self) -> Option<String> {
        decode(self.next_cursor.as_ref()?)
    }

    pub fn from_rows(rows: Rows, view: impl FnMut(Item) -> Result<T, Problem>) -> Result<Self, Problem> {
        Ok(Self::new(rows.items.into_iter().map(view).collect::<Result<_, _>>()?, rows.resume_after))
    }
}

#[derive(utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// The most items to return.
    #[param(required = false, minimum = 1, maximum = 200, default = 50)]
    pub limit: usize,
    /// `next_cursor` of the page before.
    #[param(rename = "cursor")]
    pub after: Option<String>,
}

impl Paging {
    pub fn apply(self, query: Query) -> Query {
        query.after(self.after).limit(self.limit)
    }
}

impl Store {
    /// A page of the records of one partition that are `wanted`. It reads on until the page is full, so that a search which
    /// finds nothing means that there is nothing.
    pub async fn matching<T: DeserializeOwned>(
        &self,
        query: Query,
        paging: Paging,
        wanted: impl Fn(&T) -> bool,
    ) -> Result<Page<T>, Problem> {
        let (mut items, mut found) =
            (Merged::new(self, [query.after(paging.after).limit(paging.limit.max(SEARCHED_AT_ONCE))]), Vec::new());
        while let Some(item) = items.next().await? {
            let sort = item.sort().to_owned();
            found.extend(Some(item.parse()?).filter(&wanted));
            if found.len() == paging.limit {
                return Ok(Page::new(found, items.goes_on().then_some(sort)));
            }
        }
        Ok(Page::new(found, None))
    }
}

impl Input for Paging {
    fn read(fields: &mut Fields) -> Option<Self> {
        let limit = match fields.read::<Option<String>>("limit")?.map(|text| text.trim().parse::<usize>()) {
            None => DEFAULT_LIMIT,
            // A caller who asks for more gets a full page and a cursor.
            Some(Ok(limit @ 1..)) => limit.min(MAX_LIMIT),
            Some(_) => {
                fields.reject("limit", "must be a whole number from 1");
                DEFAULT_LIMIT
            }
        };
        let cursor = fields.read::<Option<String>>("cursor")?.filter(|cursor| !cursor.is_empty());
        let after = cursor.as_deref().and_then(decode).filter(|sort| sort.len() <= MAX_SORT_KEY_BYTES);
        if cursor.is_some() && after.is_none() {
            fields.reject("cursor", "is not a next_cursor of this list");
        }
        Some(Self { limit, after })
    }
}

fn decode(cursor: &str) -> Option<String> {
    String::from_utf8(URL_SAFE_NO_PAD.decode(cursor).ok()?).ok()
}
