//! Lists the functions, from the one that each file of `src/bin` runs.

use std::error::Error;
use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=src/bin");
    let mut paths = Vec::new();
    for entry in fs::read_dir("src/bin")? {
        let file = entry?.path();
        if file.extension().is_some_and(|extension| extension == "rs") {
            let source = fs::read_to_string(&file)?;
            let path = source.split_once("&tollgate_functions::").and_then(|(_, rest)| rest.split_once(')'));
            paths.push(path.ok_or_else(|| format!("{} runs no function", file.display()))?.0.to_owned());
        }
    }
    paths.sort();
    let list = |entry: fn(&String) -> String| paths.iter().map(entry).collect::<Vec<_>>().join(", ");
    let source = format!(
        "/// For the local gate. A binary names only its own function, so that it links no other.
        pub static ALL: &[&tollgate_platform::Function] = &[{}];
        static DESCRIPTIONS: &[fn() -> utoipa::openapi::OpenApi] = &[{}];",
        list(|path| format!("&{path}")),
        list(|path| format!("<{path} as utoipa::OpenApi>::openapi")),
    );
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("functions.rs"), source)?)
}
