//! `tollgate init`.

use std::fs::{self, File};
use std::io::{ErrorKind, IsTerminal, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;

#[derive(clap::Args)]
pub struct Init {
    /// The folder to write it in
    #[arg(default_value = ".")]
    dir: PathBuf,
    /// What the gate is for [default: asks on a terminal, and is otherwise api]
    #[arg(long, value_enum)]
    job: Option<Job>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Job {
    /// Guard my API
    Api,
    /// Put a model on a public page
    Page,
    /// Give customers keys with budgets
    Keys,
    /// Give a team's coding agents keys with budgets
    Agents,
}

impl Init {
    pub fn run(self) -> Result<()> {
        let path = self.dir.join(super::CONFIG_FILE);
        let shown = path.display();
        let job = match self.job {
            None if std::io::stdin().is_terminal() && !path.exists() => Job::ask()?,
            job => job.unwrap_or(Job::Api),
        };
        fs::create_dir_all(&self.dir).with_context(|| format!("cannot create {}", self.dir.display()))?;
        match File::create_new(&path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => bail!("{shown} exists, and was left as it is"),
            file => file
                .and_then(|mut file| file.write_all(job.starter().as_bytes()))
                .with_context(|| format!("cannot write {shown}"))?,
        }
        super::print(format!("Wrote {shown}. Run it with: tollgate serve --config {shown}\n"))
    }
}

impl Job {
    fn starter(self) -> &'static str {
        match self {
            Self::Api => include_str!("../../starters/api.toml"),
            Self::Page => include_str!("../../starters/page.toml"),
            Self::Keys => include_str!("../../starters/keys.toml"),
            Self::Agents => include_str!("../../starters/agents.toml"),
        }
    }

    fn ask() -> Result<Self> {
        let jobs = Self::value_variants();
        let purposes = jobs.iter().filter_map(|job| Some(job.to_possible_value()?.get_help()?.to_string()));
        let menu: String = (1..).zip(purposes).map(|(number, purpose)| format!("  {number}  {purpose}\n")).collect();
        super::print(format!("What is the gate for?\n{menu}"))?;
        loop {
            super::print("Choose a number [1]: ")?;
            let mut line = String::new();
            ensure!(std::io::stdin().read_line(&mut line)? > 0, "no job was chosen, so nothing was written");
            let number = if line.trim().is_empty() { Some(1) } else { line.trim().parse::<usize>().ok() };
            if let Some(job) = number.and_then(|number| jobs.get(number.checked_sub(1)?)) {
                return Ok(*job);
            }
        }
    }
}
