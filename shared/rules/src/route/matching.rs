//! Which route a request goes to.

use http::Method;

use super::pattern::{Params, Pattern};
use super::{Route, own};
use crate::{Config, Problem};

pub struct Match<'a> {
    pub route: &'a Route,
    pub pattern: &'a Pattern,
    pub params: Params,
}

/// The most specific route for a canonical path.
pub fn find<'a>(config: &'a Config, method: &Method, path: &str) -> Result<Match<'a>, Problem> {
    if own::covers(config.catalog(), path) {
        return Err(Problem::no_route());
    }
    if path.contains("%2F") {
        return Err(Problem::not_found("No route matches a path that has an escaped slash."));
    }
    // Many servers ignore case, a closing slash or `;parameters`. If that reading of the path belongs to another
    // route, then a wildcard would be a cheaper way in to it.
    let patterns = config.routes.iter().flat_map(|route| route.patterns.0.iter().map(move |pattern| (route, pattern)));
    let candidates: Vec<_> = patterns.filter(|(_, pattern)| pattern.allows(method)).collect();
    let best = |fits: &dyn Fn(&Pattern) -> bool| {
        candidates.iter().filter(|(_, pattern)| fits(pattern)).min_by_key(|(_, pattern)| pattern.generality(method))
    };
    let &(route, pattern) = best(&|pattern| pattern.path.capture(path).is_some()).ok_or_else(Problem::no_route)?;
    let loose = best(&|pattern| pattern.path.resembles(path));
    if loose.is_some_and(|(other, near)| {
        !std::ptr::eq(*other, route) && near.generality(method) < pattern.generality(method)
    }) {
        return Err(Problem::not_found("The path differs from a route only in case, a closing slash or a semicolon."));
    }
    Ok(Match { route, pattern, params: pattern.path.capture(path).unwrap_or_default() })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cost(method: &str, path: &str) -> Option<u32> {
        let routes = ["ANY /{*rest}", "GET /api/{*rest}", "GET /api/{id}", "GET /api/report", "ANY /api/report"];
        let mut file = String::from("upstreams.app.url = 'example:app'\n");
        for (cost, pattern) in (1..).zip(routes) {
            file += &format!("[[routes]]\nmatch = '{pattern}'\nupstream = 'app'\ncaller = 'visitor'\ncost = {cost}\n");
        }
        let config = Config::parse(file.as_bytes(), &|_| None).unwrap();
        find(&config, &method.parse().unwrap(), path).ok().and_then(|found| found.route.cost)
    }

    #[test]
    fn the_most_specific_route_wins_whatever_the_order() {
        assert_eq!(cost("GET", "/api/report"), Some(4));
        assert_eq!(cost("HEAD", "/api/report"), Some(4));
        assert_eq!(cost("POST", "/api/report"), Some(5));
        assert_eq!(cost("GET", "/api/7"), Some(3));
        assert_eq!(cost("GET", "/api/7/8/"), Some(2));
        assert_eq!(cost("PUT", "/else"), Some(1));
    }

    #[test]
    fn a_wildcard_is_no_way_round_a_dearer_route_or_into_the_gate() {
        for path in
            ["/api/Report", "/api/report/", "/api/report;x=1", "/API/report", "/healthz", "/api/v1/admin/x", "/a%2Fb"]
        {
            assert_eq!(cost("GET", path), None, "{path}");
        }
    }
}
