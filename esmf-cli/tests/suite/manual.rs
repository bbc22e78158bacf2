//! The manual's snippets, commands and links. `src/manual.rs` runs its Rust as doctests.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use esmf_components::driver::Driver;
use esmf_core::ErrorKind;
use esmf_core::config::HConfig;
use esmf_core::vm::Vm;

/// Returns the top folder of the checkout.
pub fn top() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(top().join(path)).unwrap()
}

/// Returns the files in a folder, from the top of the checkout.
fn files_in(folder: &str) -> impl Iterator<Item = PathBuf> {
    let paths = fs::read_dir(top().join(folder)).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.is_file()).map(|path| path.strip_prefix(top()).unwrap().into())
}

fn pages() -> Vec<String> {
    let files = ["", "docs", "examples"].into_iter().flat_map(files_in);
    files.map(|path| path.display().to_string()).filter(|path| path.ends_with(".md")).collect()
}

struct Snippet {
    page: String,
    language: String,
    text: String,
}

fn snippets() -> Vec<Snippet> {
    let of_page = |page: String| -> Vec<Snippet> {
        let snippet = |fenced: &str| {
            let (language, text) = fenced.split_once('\n').unwrap();
            Snippet { page: page.clone(), language: language.into(), text: text.to_owned() + "\n" }
        };
        read(&page).split("\n```").skip(1).step_by(2).map(snippet).collect()
    };
    pages().into_iter().flat_map(of_page).collect()
}

#[test]
fn all_code_is_run_from_its_page_or_is_an_excerpt_of_a_tested_file() {
    let folders = [
        "bindings/c/examples",
        "esmf-cli/template",
        "examples",
        "tests/data",
        "tests/suite/tutorial",
    ];
    let texts = folders.into_iter().flat_map(files_in).map(|path| top().join(path));
    let tested: Vec<String> = texts.filter_map(|path| fs::read_to_string(path).ok()).collect();
    let (doctests, python_tests) =
        (read("src/manual.rs"), read("bindings/python/tests/test_process.py"));
    for Snippet { page, language, text } in snippets() {
        let is_tested = match language.as_str() {
            "sh" | "text" | "yaml" => true,
            "rust" | "rust,no_run" => doctests.contains(&format!("\"../{page}\"")),
            "python" => python_tests.contains(&format!("\"{page}\"")),
            "c" | "fortran" => false,
            other => panic!("{page}: no test covers a snippet marked `{other}`"),
        };
        let is_excerpt = || tested.iter().any(|file| file.contains(&text));
        assert!(is_tested || is_excerpt(), "{page}: no test covers\n{text}");
    }
}

/// Returns the commands of a line of shell, each as its words, without the launcher.
fn commands(line: &str) -> Vec<Vec<&str>> {
    let words: Vec<&str> = line.split_whitespace().take_while(|word| *word != "#").collect();
    let commands = words.split(|word| ["&&", "&", "|", ":", ">"].contains(word));
    let is_launch = |word: &&str| {
        ["mpirun", "srun"].contains(word)
            || word.contains('=')
            || word.starts_with(|c: char| c == '-' || c.is_ascii_digit())
    };
    commands.map(|words| words.iter().copied().skip_while(is_launch).collect()).collect()
}

fn succeed(folder: &Path, script: &str) {
    let programs = Path::new(env!("CARGO_BIN_EXE_esmf")).parent().unwrap().display();
    let path = format!("{programs}:{}", std::env::var("PATH").unwrap());
    let mut shell = Command::new("bash");
    let output =
        shell.current_dir(folder).env("PATH", path).args(["-ec", script]).output().unwrap();
    assert!(output.status.success(), "{script}\n{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn every_command_line_is_one_that_its_program_takes() {
    let (grammars, makefile) = (esmf_cli::grammars(), read("Makefile"));
    let mut unseen: Vec<&str> = grammars.iter().map(clap::Command::get_name).collect();
    for Snippet { page, language, text } in snippets() {
        let lines = text.lines().filter(|_| ["sh", "text"].contains(&language.as_str()));
        for words in lines.flat_map(commands).filter(|words| !words.is_empty()) {
            if let ["make", target, ..] = words[..] {
                assert!(makefile.contains(&format!("\n{target}:")), "{page}: make {target}");
            }
            if let Some(grammar) = grammars.iter().find(|grammar| grammar.get_name() == words[0]) {
                let parsed = grammar.clone().try_get_matches_from(&words);
                parsed.unwrap_or_else(|refusal| panic!("{page}: {words:?}: {refusal}"));
                unseen.retain(|name| *name != words[0]);
            }
        }
    }
    assert!(unseen.is_empty(), "the manual shows no use of {unseen:?}");
}

#[test]
fn the_page_of_commands_names_them_all_and_its_session_runs() {
    let page = "docs/commands.md";
    for command in esmf_cli::grammars()[0].get_subcommands() {
        assert!(read(page).contains(&format!("| `esmf {}", command.get_name())), "{command}");
    }
    let session = snippets().into_iter().find(|snippet| snippet.page == page).unwrap();
    succeed(tempfile::tempdir().unwrap().path(), &session.text);
}

/// A snippet is the `Driver` map or one component, and stubs complete the application.
#[test]
fn the_driver_takes_every_yaml_snippet() {
    for Snippet { page, text, .. } in snippets().iter().filter(|each| each.language == "yaml") {
        let snippet = HConfig::parse(text, page).unwrap();
        let start = "ESMX:\n  App: {startTime: 2000-01-01, stopTime: 2000-01-03}\n";
        let label = text.split(':').next().unwrap();
        let whole = match snippet.get("Driver") {
            None => format!("{start}  Driver: {{componentList: [{label}]}}\n{text}"),
            Some(driver) => {
                let labels = driver.require("componentList").unwrap().items().unwrap().iter();
                let stubs = labels.map(|label| label.as_str().unwrap()).map(|label| {
                    format!("{label}: {{model: stub, exportFields: {{of_{label}: {{val: 1}}}}}}\n")
                });
                format!("{start}  {}\n{}", text.replace('\n', "\n  "), stubs.collect::<String>())
            }
        };
        let checked = Driver::from_text(&whole, page).and_then(|app| app.dry_run(&Vm::single()));
        if let Err(cause) = checked {
            // The reader's own files are not here.
            assert_eq!(cause.kind(), ErrorKind::FileRead, "{page}: {cause}");
        }
    }
}

#[test]
fn every_relative_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| {
        let text = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        text.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
    };
    for page in pages() {
        let prose: String = read(&page).split("\n```").step_by(2).collect();
        let links = prose.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let own = top().join(&page);
            let path = if file.is_empty() { own } else { own.with_file_name(file) };
            assert!(path.exists(), "{page} links to {link}");
            let is_heading = |line: &str| line.starts_with('#') && anchor(line) == heading;
            assert!(heading.is_empty() || read(path).lines().any(is_heading), "{page}: {link}");
        }
        let is_listed = read("README.md").contains(&format!("]({page})"));
        assert!(is_listed || page == "README.md", "README.md has no link to {page}");
    }
}
