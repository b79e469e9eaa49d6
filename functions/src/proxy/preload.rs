//! What nearly every forwarded request needs: keys, and a connection to the upstream.

use futures_util::future::{join_all, join3};
use tollgate_platform::keys::{self, KeyName};
use tollgate_platform::upstream::Upstream;
use tollgate_platform::{App, assertion};
use tollgate_rules::route::CallerKind;
use tollgate_rules::upstream::Location;

pub async fn load(app: &App) {
    let routes = &app.config.routes;
    let visitor_key = async {
        if routes.iter().any(|route| route.caller == CallerKind::Visitor) {
            keys::preload(app, KeyName::Visitor).await;
        }
    };
    let used =
        routes.iter().map(|route| &route.upstream).chain(app.config.models.values().map(|model| &model.upstream));
    let routed = app.config.upstreams.iter().filter(|(name, _)| used.clone().any(|upstream| upstream == *name));
    let upstreams = routed.map(|(name, upstream)| {
        if let Location::Url { base, .. } = &upstream.url {
            app.client.connect_early(base);
        }
        Upstream::open(app, name)
    });
    let _ = join3(visitor_key, assertion::signer(app), join_all(upstreams)).await;
}
