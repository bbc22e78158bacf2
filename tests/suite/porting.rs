//! The porting guide and the index of examples, held against the code.
//!
//! `api/esmf.txt` stands for the code: it is made from rustdoc's output, and CI keeps it current.

use std::collections::{HashMap, HashSet};
use std::path::Path;

fn read(path: &str) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(path);
    std::fs::read_to_string(&path).unwrap_or_else(|cause| panic!("{}: {cause}", path.display()))
}

/// The public items, from lines of the form `PATH WHAT // ALIAS…` or `PATH = ITS_HOME`.
#[derive(Default)]
struct Api {
    paths: HashSet<String>,
    homes: HashMap<String, String>,
    aliases: HashSet<String>,
}

impl Api {
    fn load() -> Self {
        let mut api = Self::default();
        for line in read("api/esmf.txt").lines() {
            let (item, aliases) = line.split_once(" // ").unwrap_or((line, ""));
            let (path, what) = item.split_once(' ').expect("a line says what its path is");
            api.paths.insert(path.into());
            api.homes.extend(what.strip_prefix("= ").map(|home| (path.into(), home.into())));
            api.aliases.extend(aliases.split_whitespace().map(String::from));
        }
        api
    }

    /// Members are listed only under their owner's shortest path.
    fn has(&self, path: &str) -> bool {
        let at_home = |(at, _)| {
            let (owner, member) = path.split_at(at);
            self.homes.get(owner).is_some_and(|home| self.has(&format!("{home}{member}")))
        };
        self.paths.contains(path) || path.match_indices("::").any(at_home)
    }

    /// Returns what is wrong in the guide's text.
    fn faults(&self, guide: &str) -> Vec<String> {
        let mut faults = Vec::new();
        for line in prose(guide) {
            let (fortran, rust) = line
                .strip_prefix('|')
                .map_or(("", line), |row| row.split_once(" | ").unwrap_or_default());
            let paths = paths_in(rust);
            let unknown = paths.iter().filter(|path| !self.has(path));
            faults.extend(unknown.map(|path| format!("`{path}` is not public")));
            let mapped = code_spans(fortran).filter(|span| is_fortran(span) && !paths.is_empty());
            let unfindable = mapped.filter(|name| !self.aliases.contains(*name));
            faults.extend(unfindable.map(|name| format!("`{name}` is no doc alias")));
        }
        faults
    }
}

/// The lines outside blocks of code.
fn prose(page: &str) -> impl Iterator<Item = &str> {
    page.split("\n```").step_by(2).flat_map(str::lines)
}

fn code_spans(text: &str) -> impl Iterator<Item = &str> {
    text.split('`').skip(1).step_by(2)
}

fn is_name(span: &str) -> bool {
    span.starts_with(char::is_alphabetic)
        && span.chars().all(|c| c.is_ascii_alphanumeric() || "_:".contains(c))
}

fn is_fortran(span: &str) -> bool {
    is_name(span) && span.starts_with("ESMF_")
}

/// Returns the paths in a text, by the rule that the guide states.
fn paths_in(text: &str) -> Vec<String> {
    let (mut paths, mut owner) = (Vec::new(), None);
    for name in code_spans(text).filter(|span| is_name(span) && !is_fortran(span)) {
        if name.starts_with("std::") {
            owner = None;
        } else if name.starts_with(char::is_uppercase) || name.contains("::") {
            let member =
                name.rsplit_once("::").filter(|(_, last)| last.starts_with(char::is_lowercase));
            owner = Some(member.map_or(name, |(owner, _)| owner));
            paths.push(name.to_owned());
        } else {
            paths.extend(owner.map(|owner| format!("{owner}::{name}")));
        }
    }
    paths
}

#[test]
fn the_guide_names_only_public_items_and_rustdoc_finds_its_fortran_names() {
    let guide = read("docs/porting.md");
    let faults = Api::load().faults(&guide);
    assert!(faults.is_empty(), "in docs/porting.md:\n{}", faults.join("\n"));

    // An unclosed fence or backtick would hide the rest of the page from the check.
    assert!(prose(&guide).flat_map(paths_in).count() > 900);
    assert!(prose(&guide).flat_map(code_spans).filter(|span| is_fortran(span)).count() > 900);
}

#[test]
fn a_wrong_path_or_a_missing_alias_is_found() {
    let api = Api::load();
    let faults = api.faults(
        "| `ESMF_ClockAdvance` | `Clock::advance`, `time::Clock::advance`, `std::fs`, `f(x)` |\n\
         | `ESMF_ClockAdvance` | `Clock::advanse`, `vm::Clock::advance`, `Clok` |\n\
         | *timeStep* | `Clock::advance`, `advance_by`, `ringer_off` |\n\
         | `ESMF_ClockRewind` | `Clock::advance` |\n\
         | `ESMF_ClockRewind` | None is needed. |\n\
         Hidden items such as `Vm::traffic` do not count.",
    );
    let expected = [
        "`Clock::advanse` is not public",
        "`vm::Clock::advance` is not public",
        "`Clok` is not public",
        "`Clock::ringer_off` is not public",
        "`ESMF_ClockRewind` is no doc alias",
        "`Vm::traffic` is not public",
    ];
    assert_eq!(faults, expected);
}

/// A row is `| sections | title | [program](program.rs) | functions |`.
#[test]
fn the_index_of_examples_names_real_functions_and_every_program() {
    let index = read("examples/README.md");
    for row in index.lines().filter(|line| line.starts_with('|') && line.contains(".rs)")) {
        let (before, functions) = row.rsplit_once(".rs)").unwrap();
        let program = before.rsplit('(').next().unwrap();
        let source = read(&format!("examples/{program}.rs"));
        for function in code_spans(functions) {
            let is_defined =
                ['(', '<'].iter().any(|c| source.contains(&format!("fn {function}{c}")));
            assert!(is_defined, "examples/{program}.rs has no function `{function}`");
        }
    }
    for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").read_dir().unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        assert!(
            !name.ends_with(".rs") || index.contains(&format!("({name})")),
            "{name} is not listed"
        );
    }
}
