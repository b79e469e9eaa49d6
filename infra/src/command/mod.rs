//! The command line.

mod budget;
mod call;
mod calls;
mod check;
mod init;
mod model;
mod serve;
mod stack;
mod table;
mod target;
mod token;
mod usage;
mod webhook;

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;
use tollgate_rules::input::Fields;

use anyhow::{Context, Result, anyhow};
use clap::{Parser, Subcommand};
use tollgate_rules::{Config, Problem};

const CONFIG_FILE: &str = "tollgate.toml";
/// In the audit trail.
const ACTOR: &str = "command-line";

/// A gate with exact limits for expensive APIs. With no command, it serves.
#[derive(Parser)]
#[command(name = "tollgate", version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    serve: serve::Serve,
}

#[derive(Subcommand)]
enum Command {
    /// Run the gate on this machine
    Serve(serve::Serve),
    /// Write a short tollgate.toml to start from
    Init(init::Init),
    /// Find mistakes in a configuration, and print the most that it can cost
    Check(check::Check),
    /// Add a model with its prices, or find prices that have changed
    Model(model::Model),
    /// Call a gate with a key, or as a visitor who solves its challenge
    Call(call::Call),
    /// Create, list, rotate and revoke API tokens
    Token(token::Token),
    /// Print what was spent
    Usage(usage::Usage),
    /// List receipts, and refund calls
    Calls(Box<calls::Calls>),
    /// Show, set and adjust a budget
    Budget(budget::Budget),
    /// Try a webhook
    Webhook(webhook::Webhook),
    /// Look after a deployed stack
    Stack(stack::Stack),
}

pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let command = async {
        match cli.command.unwrap_or(Command::Serve(cli.serve)) {
            Command::Serve(serve) => serve.run().await,
            Command::Init(init) => init.run(),
            Command::Check(check) => check.run(),
            Command::Model(model) => model.run().await,
            Command::Call(call) => call.run().await,
            Command::Token(token) => token.run().await,
            Command::Usage(usage) => usage.run().await,
            Command::Calls(calls) => calls.run().await,
            Command::Budget(budget) => budget.run().await,
            Command::Webhook(webhook) => webhook.run().await,
            Command::Stack(stack) => stack.run().await,
        }
    };
    // Unoptimised futures are large, and the default stack of a worker is 2 MB.
    let runtime = tokio::runtime::Builder::new_multi_thread().thread_stack_size(16 << 20).enable_all().build();
    match runtime.map_err(Into::into).and_then(|runtime| runtime.block_on(Box::pin(command))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(std::io::stderr(), "error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn read_config(file: &Path) -> Result<Config> {
    parse_config(&read_file(file)?, &file.display().to_string())
}

fn read_file(file: &Path) -> Result<Vec<u8>> {
    std::fs::read(file).with_context(|| format!("cannot read {}", file.display()))
}

fn parse_config(bytes: &[u8], name: &str) -> Result<Config> {
    Config::parse(bytes, &tollgate_platform::aws::variable).map_err(|error| {
        anyhow!(error.to_string().lines().map(|line| format!("{name}: {line}")).collect::<Vec<_>>().join("\nerror: "))
    })
}

/// Unlike `println!`, this does not panic when the reader of a pipe has gone.
fn print(text: impl AsRef<[u8]>) -> Result<()> {
    let mut stdout = std::io::stdout();
    match stdout.write_all(text.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// Flags as the query that the API would take, so that both have the same rules.
fn as_fields(flags: &[(&str, Option<String>)]) -> Fields {
    Fields::from_pairs(flags.iter().filter_map(|(name, value)| Some((*name, value.as_deref()?))))
}

/// For input that the API and a command share.
fn in_terms_of_flags(problem: Problem) -> anyhow::Error {
    let Some(faults) = problem.member("details").and_then(|details| details.as_object()) else { return problem.into() };
    let sentences = faults.iter().map(|(field, reason)| {
        let flag = match field.as_str() {
            "roles" | "budgets" | "models" => field.trim_end_matches('s').to_owned(),
            _ => field.trim_end_matches("_id").replace('_', "-"),
        };
        format!("--{flag} {}", reason.as_str().unwrap_or_default())
    });
    anyhow!(sentences.collect::<Vec<_>>().join("; "))
}
