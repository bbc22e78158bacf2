//! `esmf new`: a cargo project to start from.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use esmf_core::{Result, bail, error};

use crate::program;

const SOURCES: [(&str, &str); 3] = [
    ("src/main.rs", include_str!("../../template/main.rs")),
    ("src/ocean.rs", include_str!("../../template/ocean.rs")),
    (".gitignore", "/target\n"),
];

/// Cargo's limit for a package's name.
const LONGEST_NAME: usize = 64;
/// Cargo refuses a program named like one of its own folders, and the others hide a crate.
const TAKEN: &str = "build deps examples incremental alloc core std test proc-macro \
    esmf esmf-components esmf-core esmf-regrid esmf-time";

/// Make a cargo project with a component, a main program and its test
#[derive(clap::Args)]
#[command(after_help = "Without --path or --git, the project takes esmf from where this command \
    was built.\n\nExample:\n  esmf new planet && cd planet && cargo test")]
pub struct Arguments {
    /// The folder to make, whose last part names the project
    name: PathBuf,

    /// Take esmf from this checkout
    #[arg(long, value_name = "DIR", conflicts_with = "git")]
    path: Option<PathBuf>,

    /// Take esmf from this git repository
    #[arg(long, value_name = "URL")]
    git: Option<String>,
}

/// Where a project finds the `esmf` crate.
#[derive(Debug)]
struct Source {
    /// The keys of the dependency, in TOML.
    keys: String,
    /// The folder whose `Cargo.lock` has the versions that esmf was tested with.
    checkout: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self) -> ExitCode {
        program::finish(self.make())
    }

    fn make(&self) -> Result<()> {
        let name = package_name(&self.name)?;
        let source = match (&self.path, &self.git) {
            (Some(path), _) => Source::path(path)?,
            (_, Some(url)) => Source::git(url)?,
            _ => Source::built_from(&Path::new(env!("CARGO_MANIFEST_DIR")).join(".."))?,
        };
        let folder = self.name.display();
        write_project(&self.name, name, &source).map_err(|cause| match cause.kind() {
            io::ErrorKind::AlreadyExists => {
                error!(AlreadyExists, "{folder} exists already; choose another name")
            }
            _ => error!(FileWrite, "cannot make {folder}: {cause}"),
        })?;
        program::print(format_args!(
            "Made {folder}, with esmf = {{ {} }}.\nIn it, try `cargo test` and `cargo run`.\n",
            source.keys
        ))
    }
}

fn package_name(folder: &Path) -> Result<&str> {
    let name = folder.file_name().and_then(|name| name.to_str()).unwrap_or_default();
    let is_plain = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
    if !is_plain || name.len() > LONGEST_NAME {
        bail!(
            InvalidArgument,
            "{folder:?} cannot name a project; start with a letter, and use at most \
             {LONGEST_NAME} letters, digits, `-` and `_`"
        );
    }
    if TAKEN.split(' ').any(|taken| taken == name.replace('_', "-")) {
        bail!(InvalidArgument, "`{name}` is taken by Rust, cargo or esmf; choose another name");
    }
    Ok(name)
}

impl Source {
    fn path(folder: &Path) -> Result<Self> {
        let manifest = fs::read_to_string(folder.join("Cargo.toml")).unwrap_or_default();
        let name = manifest.lines().find(|line| line.starts_with("name ="));
        let (Some("name = \"esmf\""), Ok(whole)) = (name, folder.canonicalize()) else {
            bail!(NotFound, "{} is not the top folder of a checkout of esmf", folder.display());
        };
        let Some(text) = whole.to_str() else {
            bail!(InvalidArgument, "cargo needs a path in UTF-8, which {whole:?} is not");
        };
        Ok(Self { keys: format!("path = {}", toml_string(text)), checkout: Some(whole) })
    }

    fn git(url: &str) -> Result<Self> {
        if !url.contains("://") {
            bail!(
                InvalidArgument,
                "{url:?} is not a URL; cargo takes https://…, ssh://USER@HOST/… and file:///…"
            );
        }
        Ok(Self { keys: format!("git = {}", toml_string(url)), checkout: None })
    }

    /// Returns the source of a command that was built in `checkout`.
    fn built_from(checkout: &Path) -> Result<Self> {
        let mut source = Self::path(checkout).map_err(|_| {
            error!(
                NotFound,
                "the checkout that this command was built from is not here; \
                 say where esmf is with --path DIR or --git URL"
            )
        })?;
        if let Some((url, revision)) = source.checkout.as_deref().and_then(fetched_from) {
            source.keys = format!("git = {}, rev = {}", toml_string(&url), toml_string(revision));
        }
        Ok(source)
    }
}

/// Returns the URL and the revision behind a checkout that `cargo install --git` made, since cargo
/// clears such folders out in time. It is `git/checkouts/NAME/REVISION`, beside `git/db/NAME`.
fn fetched_from(checkout: &Path) -> Option<(String, &str)> {
    let repository = checkout.parent()?;
    let checkouts = repository.parent().filter(|folder| folder.ends_with("git/checkouts"))?;
    let log = checkouts.with_file_name("db").join(repository.file_name()?).join("FETCH_HEAD");
    let log = fs::read_to_string(log).ok()?;
    let line = log.lines().next()?;
    // Git leaves the user out of the URL that it logs, so one for SSH would not work.
    let start = ["https://", "file://"].iter().find_map(|scheme| line.find(scheme))?;
    Some((line[start..].to_owned(), checkout.file_name()?.to_str()?))
}

fn toml_string(text: &str) -> String {
    let escaped = text.chars().map(|c| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() => format!("\\u{:04X}", u32::from(c)),
        _ => c.to_string(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}

fn manifest(name: &str, source: &Source) -> String {
    format!(
        r#"[package]
name = "{name}"
version = "0.1.0"
edition = "2024"
rust-version = "{rust}"

[dependencies]
esmf = {{ {keys} }}

[features]
# `cargo build --release --features mpi` makes a program for mpirun or srun.
mpi = ["esmf/mpi"]

# The project stands alone, also in a folder of another workspace.
[workspace]
"#,
        rust = env!("CARGO_PKG_RUST_VERSION"),
        keys = source.keys,
    )
}

/// Makes the whole project or nothing.
fn write_project(folder: &Path, name: &str, source: &Source) -> io::Result<()> {
    if folder.symlink_metadata().is_ok() {
        return Err(io::ErrorKind::AlreadyExists.into());
    }
    let beside = folder.parent().filter(|parent| *parent != Path::new(""));
    let beside = beside.unwrap_or(Path::new(".")).canonicalize()?;
    let scratch = tempfile::Builder::new().prefix(".esmf-new").tempdir_in(&beside)?;
    let draft = scratch.path().join(name);
    fs::create_dir_all(draft.join("src"))?;
    fs::write(draft.join("Cargo.toml"), manifest(name, source))?;
    SOURCES.iter().try_for_each(|(path, text)| fs::write(draft.join(path), text))?;
    if let Some(Ok(lock)) = source.checkout.as_ref().map(|top| fs::read(top.join("Cargo.lock"))) {
        fs::write(draft.join("Cargo.lock"), lock)?;
    }
    // This fails on a folder that has gained content meanwhile.
    fs::rename(draft, beside.join(name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_source_is_the_url_that_cargo_fetched_or_else_the_checkout() -> io::Result<()> {
        let home = tempfile::tempdir()?;
        let checkout = home.path().join("git/checkouts/esmf-1f/457b5cc");
        let keys = || Source::built_from(&checkout).map(|source| source.keys);
        assert!(keys().unwrap_err().to_string().ends_with("--path DIR or --git URL"));

        fs::create_dir_all(&checkout)?;
        fs::write(checkout.join("Cargo.toml"), "[package]\nname = \"esmf\"\n")?;
        assert_eq!(keys().unwrap(), format!("path = {:?}", checkout.canonicalize()?));

        let database = home.path().join("git/db/esmf-1f");
        fs::create_dir_all(&database)?;
        fs::write(database.join("FETCH_HEAD"), "457b5cc0\t\tbranch 'main' of file:///a/esmf\n")?;
        assert_eq!(keys().unwrap(), r#"git = "file:///a/esmf", rev = "457b5cc""#);
        Ok(())
    }
}
