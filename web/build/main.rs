//! Lists the files to embed, so that adding one to `assets/` is all that it takes to serve it.

mod join;

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hasher};
use std::path::{Path, PathBuf};
use std::{env, fs};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Each request for a file is a call of a function, so these are served with all that they import.
const JOINED: [&str; 4] =
    ["assets/console/main.js", "assets/console/main.css", "assets/account/main.js", "assets/account/main.css"];

const ACCOUNT: &str = "pages/account.html";

fn main() -> Result<()> {
    let mut files = Vec::new();
    for folder in ["assets", "pages"] {
        println!("cargo::rerun-if-changed={folder}");
        collect(folder, &mut files)?;
    }
    let read = |path: String| Ok((path.clone(), fs::read_to_string(path)?.replace("\r\n", "\n")));
    let mut files: BTreeMap<_, _> = files.into_iter().map(read).collect::<Result<_>>()?;
    for path in JOINED {
        let joined = join::with_imports(&files, path)?;
        let address = path.replace("assets/", "tollgate/");
        let versioned = format!("\"{address}?v={}\"", version(&joined));
        let pages = files.iter_mut().filter(|(path, _)| path.starts_with("pages/"));
        pages.for_each(|(_, page)| *page = page.replace(&format!("\"{address}\""), &versioned));
        files.insert(path.to_owned(), joined);
    }

    // A second place for the page, since a route of the owner's may take /account.
    files.insert("assets/account.html".into(), files[ACCOUNT].replace("\"tollgate/", "\""));

    let literal = |path: &str| {
        format!("File {{ path: {path:?}, version: {:?}, text: {:?} }}", version(&files[path]), files[path])
    };
    let (folder, list) = (PathBuf::from(env::var("OUT_DIR")?), Vec::from_iter(files.keys().map(|path| literal(path))));
    fs::write(folder.join("account.rs"), literal(ACCOUNT))?;
    Ok(fs::write(folder.join("files.rs"), format!("&[{}]", list.join(",")))?)
}

fn version(text: &str) -> String {
    let mut hasher = DefaultHasher::new();
    hasher.write(text.as_bytes());
    format!("{:016x}", hasher.finish())
}

fn collect(folder: &str, files: &mut Vec<String>) -> Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = format!("{folder}/{}", entry?.file_name().to_string_lossy());
        if Path::new(&path).is_dir() {
            collect(&path, files)?;
        // Whatever else an editor or a file manager leaves there is not for serving.
        } else if [".css", ".d.ts", ".html", ".js", ".svg"].iter().any(|ending| path.ends_with(ending)) {
            files.push(path);
        }
    }
    Ok(())
}
