//! `esmf run` as a process: signals, a full disk, exit status and MPI.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Output, Stdio};

use esmf_components::driver::Driver;
use tempfile::TempDir;

const ESMF: &str = env!("CARGO_BIN_EXE_esmf");

/// Returns a folder with `app.yaml`: the demo for 40 days on coarse grids, with a checkpoint every 2.
fn application() -> TempDir {
    let changes = [
        ("2003-01-01", "2000-02-10"),
        ("grid: 4x4", "grid: 45x30"),
        ("grid: 3x3", "grid: 30x20"),
        ("model: ice_sheet", "model: ice_sheet\n  spacing: 800e3"),
        ("P1Y", "P2D"),
        ("  history: [", "  history: [] # "),
    ];
    let folder = tempfile::tempdir().unwrap();
    let yaml =
        changes.iter().fold(Driver::DEMO.to_owned(), |yaml, (old, new)| yaml.replace(old, new));
    fs::write(folder.path().join("app.yaml"), yaml).unwrap();
    folder
}

/// Runs a line of shell in `folder`, with the program as `$0`.
fn shell(folder: &TempDir, line: &str) -> Command {
    let mut command = Command::new("sh");
    command.current_dir(folder).args(["-c", line, ESMF]);
    command
}

fn succeed(folder: &TempDir, line: &str) -> String {
    let Output { status, stdout, stderr } = shell(folder, line).output().unwrap();
    assert!(status.success(), "{line}: {}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

fn fail(folder: &TempDir, line: &str) -> String {
    let Output { status, stderr, .. } = shell(folder, line).output().unwrap();
    let message = String::from_utf8(stderr).unwrap();
    assert_eq!((status.code(), message.lines().count()), (Some(1), 1), "{line}: {message}");
    message
}

fn assert_restart_matches_unbroken_run(folder: &TempDir, launcher: &str) {
    succeed(folder, &format!("{launcher} \"$0\" run app.yaml --restart out/checkpoint.h5"));
    succeed(folder, "[ -d whole ] || \"$0\" run app.yaml --out whole");
    succeed(folder, "cmp whole/final.nc out/final.nc && rm -r out");
}

#[test]
fn a_signal_or_a_kill_leaves_a_checkpoint_that_restarts_exactly() {
    let folder = application();
    for signal in ["TERM", "INT", "KILL"] {
        let mut run = shell(&folder, "exec \"$0\" run app.yaml --pets 2")
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(run.stdout.take().unwrap()).lines().map(Result::unwrap);
        // The first line of progress comes after one checkpoint, and just before the next.
        assert!(lines.next().unwrap().contains("10%"));
        succeed(&folder, &format!("kill -{signal} {}", run.id()));
        let said_so = lines.any(|line| line.starts_with("To go on, add --restart"));
        assert_eq!((run.wait().unwrap().success(), said_so), (signal != "KILL", signal != "KILL"));
        assert_restart_matches_unbroken_run(&folder, "");
    }
}

#[test]
fn a_full_disk_spares_the_last_checkpoint() {
    let folder = application();
    succeed(&folder, "\"$0\" run app.yaml --stop 2000-01-04");
    let message = fail(
        &folder,
        "trap '' XFSZ; ulimit -f 100; \"$0\" run app.yaml --restart out/checkpoint.h5",
    );
    assert!(message.contains("cannot write the checkpoint out/checkpoint.h5"), "{message}");
    assert_restart_matches_unbroken_run(&folder, "");
}

#[test]
fn a_mistake_gives_one_line_and_no_output() {
    let folder = application();
    succeed(
        &folder,
        "sed s/depth/dpeth/ app.yaml > typo.yaml; sed s/30x20/app.yaml/ app.yaml > broken.yaml",
    );
    for (arguments, cause) in [
        ("absent.yaml", "cannot read absent.yaml"),
        ("typo.yaml --pets 3", "unknown key `dpeth`; did you mean `depth`?"),
        ("broken.yaml", "app.yaml"),
        ("app.yaml --stop 1999-01-01", "the run goes from 2000-01-01"),
        ("app.yaml --restart app.yaml", "cannot restart from app.yaml"),
    ] {
        let message = fail(&folder, &format!("\"$0\" run {arguments}"));
        assert!(message.contains(cause) && !folder.path().join("out").exists(), "{message}");
    }
}

#[test]
fn the_demo_is_the_example() {
    let example = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/earth.yaml");
    assert_eq!(
        succeed(&application(), "\"$0\" demo --print"),
        fs::read_to_string(example).unwrap()
    );
}

#[cfg(feature = "mpi")]
#[test]
fn threads_hand_a_run_to_mpi_ranks() {
    let folder = application();
    succeed(&folder, "\"$0\" run app.yaml --pets 3 --stop 2000-01-18");
    let launcher = "OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1 \
                    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe mpirun -n 2";
    assert_restart_matches_unbroken_run(&folder, launcher);
}
