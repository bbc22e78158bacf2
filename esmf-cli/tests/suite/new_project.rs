//! `esmf new`. The `esmf` crate's own tests compile and run the template.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

fn new(folder: &Path, arguments: &[&str]) -> Result<(), String> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_esmf"));
    let output = command.current_dir(folder).arg("new").args(arguments).output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(message.lines().count() as i32), "{message}");
    if output.status.success() { Ok(()) } else { Err(message) }
}

/// Returns a project's one dependency, as cargo reads it.
fn dependency(project: &Path) -> Value {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(project).args(["metadata", "--no-deps", "--offline", "--format-version=1"]);
    let output = cargo.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice::<Value>(&output.stdout).unwrap()["packages"][0]["dependencies"][0]
        .take()
}

#[test]
fn a_project_has_the_template_and_depends_on_this_checkout_without_mpi() {
    let folder = tempfile::tempdir().unwrap();
    new(folder.path(), &["my-planet"]).unwrap();
    let (project, own) = (folder.path().join("my-planet"), Path::new(env!("CARGO_MANIFEST_DIR")));
    let esmf = dependency(&project);
    assert_eq!(esmf["path"].as_str(), own.parent().unwrap().canonicalize().unwrap().to_str());
    assert_eq!(esmf["features"], serde_json::json!([]));
    for (copy, original) in [
        ("src/main.rs", "template/main.rs"),
        ("src/ocean.rs", "template/ocean.rs"),
        ("Cargo.lock", "../Cargo.lock"),
    ] {
        assert!(fs::read(project.join(copy)).unwrap() == fs::read(own.join(original)).unwrap());
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn any_path_or_url_reaches_cargo_as_it_was_given() {
    let folder = tempfile::tempdir().unwrap();
    let odd = "a \"b\" \\c\n'ü'\t#";
    let checkout = folder.path().canonicalize().unwrap().join(odd);
    fs::create_dir(&checkout).unwrap();
    fs::write(checkout.join("Cargo.toml"), "[package]\nname = \"esmf\"\n[lib]\npath = \"lib.rs\"")
        .unwrap();
    new(folder.path(), &["one", "--path", odd]).unwrap();
    assert_eq!(dependency(&folder.path().join("one"))["path"].as_str(), checkout.to_str());
    new(folder.path(), &["./two/", "--git", "file:///srv/esmf"]).unwrap();
    assert_eq!(dependency(&folder.path().join("two"))["source"], "git+file:///srv/esmf");
}

#[test]
fn a_refusal_names_its_cause_and_leaves_all_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("mine"), "kept").unwrap();
    let long = "x".repeat(65);
    for (arguments, cause) in [
        (&["mine"][..], "mine exists already"),
        (&["2d"], "start with a letter"),
        (&["a\"b"], "cannot name a project"),
        (&["."], "cannot name a project"),
        (&[&long], "at most 64"),
        (&["esmf_core"], "is taken"),
        (&["absent/planet"], "cannot make absent/planet"),
        (&["planet", "--path", "."], "not the top folder of a checkout"),
        (&["planet", "--git", "../esmf"], "is not a URL"),
        (&["planet", "--git", "file:///a", "--path", "."], "cannot be used with"),
    ] {
        let message = new(folder.path(), arguments).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    assert_eq!(fs::read_to_string(folder.path().join("mine")).unwrap(), "kept");
}
