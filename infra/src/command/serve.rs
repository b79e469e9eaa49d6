//! `tollgate serve`.

use std::io::Write;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use futures_util::FutureExt;
use serde_json::json;
use tokio::net::TcpListener;
use tokio::signal;
use tokio::sync::oneshot;
use tollgate_platform::{aws, log};
use tollgate_rules::Config;
use tollgate_rules::stage::Stage;

use super::CONFIG_FILE;
use crate::local::folder::{DataFolder, LAST_CONFIG};
use crate::local::gateway::Gateway;
use crate::local::instance::Host;
use crate::local::{examples, store, tls};
use crate::template::Template;

const DEFAULT_CONFIG: &str = include_str!("../../tollgate.toml");

#[derive(clap::Args)]
pub struct Serve {
    /// The port on 127.0.0.1, or 0 for any free one
    #[arg(long, default_value_t = 8080)]
    port: u16,
    /// The configuration [default: ./tollgate.toml, or else the built-in examples]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The folder for the store and the keys
    #[arg(long, value_name = "DIR", default_value = ".tollgate")]
    data: PathBuf,
    /// local, cloud-dev, uat or ga; anything else behaves as ga
    #[arg(long, env = "ENV_STAGE", default_value = "local")]
    stage: String,
    /// Use this DynamoDB in place of the embedded one, and create missing tables in it
    #[arg(long, value_name = "URL")]
    dynamodb_endpoint: Option<String>,
    /// Also speak HTTPS on that port, with a certificate for loopback in the data folder
    #[arg(long)]
    tls: bool,
    /// Add POST /_test/clock and the header X-Test-Source-Ip
    #[arg(long)]
    test_controls: bool,
}

impl Serve {
    pub async fn run(self) -> Result<()> {
        let (text, source) = self.config_text()?;
        let config = super::parse_config(&text, &source)?;
        let unset = config.secrets().filter(|(_, name)| aws::variable(name).is_none()).map(|(key, name)| {
            format!("{key} needs the environment variable {name}, which is not set, so whatever uses it answers 503")
        });
        for warning in config.warnings().into_iter().chain(unset) {
            let _ = writeln!(std::io::stderr(), "warning: {warning}");
            log::warn("config.warning", json!({ "warning": warning })).write();
        }
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, self.port)).await;
        let listener =
            listener.with_context(|| format!("cannot listen on port {}; choose another with --port", self.port))?;
        let url = format!("http://{}", listener.local_addr()?);
        let (template, folder) = (Template::built_in()?, DataFolder::open(&self.data)?);

        let starting = folder.lock_start()?;
        let store = store::for_serving(&folder, self.dynamodb_endpoint.as_deref(), &template).await?;
        folder.write(LAST_CONFIG, &text)?;
        let stage = Stage::named(Some(&self.stage));
        let examples = examples::start(&config, &url).await?;
        let hints = what_to_try(&config, &url);
        let host = Host::new(config, stage, folder.clone(), &store, Some(examples));
        super::token::ensure_admin_token(&host.unrestricted(), &folder).await?;
        let gateway = Gateway::new(&template, &host, self.test_controls)?;
        let acceptor = self.tls.then(|| tls::acceptor(&folder)).transpose()?;
        drop(starting);
        let (url, trust) = match self.tls {
            true => (
                url.replacen("http", "https", 1),
                format!("\nTo make clients trust its certificate:\n{}", tls::exports(&folder)?),
            ),
            false => (url, String::new()),
        };

        let mut signals = StopSignals::listen()?;
        let banner = format!(
            "Tollgate is serving {source} at {url}\nIts data and admin-token are in {}\n{trust}\nTry:\n  {}\n",
            self.data.display(),
            hints.join("\n  "),
        );
        let _ = writeln!(std::io::stderr(), "{banner}");
        log::info("serve.listening", json!({ "url": url, "stage": stage.name(), "try": hints })).write();
        let (stop, stopped) = oneshot::channel();
        let stop_twice = async {
            signals.next().await;
            let _ = writeln!(
                std::io::stderr(),
                "Waiting for the calls that are running. Press Ctrl-C again to stop at once."
            );
            let _ = stop.send(());
            signals.next().await;
        };
        tokio::select! {
            () = gateway.serve(listener, acceptor, stopped.map(drop)) => {}
            () = stop_twice => {}
        }
        Ok(())
    }

    fn config_text(&self) -> Result<(Vec<u8>, String)> {
        match self.config.as_deref().or(Some(Path::new(CONFIG_FILE)).filter(|file| file.exists())) {
            Some(file) => Ok((super::read_file(file)?, file.display().to_string())),
            None => Ok((DEFAULT_CONFIG.into(), "the built-in examples".into())),
        }
    }
}

/// Ctrl-C, and the signal with which service managers stop a process.
struct StopSignals {
    #[cfg(unix)]
    signals: [signal::unix::Signal; 2],
}

impl StopSignals {
    #[cfg(unix)]
    fn listen() -> Result<Self> {
        use signal::unix::{SignalKind, signal};
        Ok(Self { signals: [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?] })
    }

    #[cfg(not(unix))]
    fn listen() -> Result<Self> {
        Ok(Self {})
    }

    async fn next(&mut self) {
        #[cfg(unix)]
        futures_util::future::select_all(self.signals.iter_mut().map(|signal| Box::pin(signal.recv()))).await;
        #[cfg(not(unix))]
        let _ = signal::ctrl_c().await;
    }
}

fn what_to_try(config: &Config, url: &str) -> Vec<String> {
    let command = if std::env::var_os("CARGO").is_some() { "cargo run -q --" } else { "tollgate" };
    let mut hints = Vec::new();
    if tollgate_rules::route::find(config, &http::Method::POST, "/api/summarize").is_ok() {
        let body = r#"{"text": "Calls cost money. A gate counts calls, and stops calls at a limit. It rained."}"#;
        hints.push(format!("{command} call POST {url}/api/summarize -d '{body}'"));
        hints.push(format!("{url}/demo     a page that does so in a browser"));
    }
    hints.push(format!("{url}/console  for administrators and reviewers"));
    hints
}
