//! A folder in which a test builds and runs programs, as a user would.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::OnceLock;

use esmf_core::io::nc::File;
use tempfile::TempDir;

const PACKAGE: &str = env!("CARGO_MANIFEST_DIR");

/// Shell functions that every line may use.
const PRELUDE: &str = r#"
set -e
flags=$(pkg-config --cflags --libs esmf_c)
fortran=$(pkg-config --variable=fortrandir esmf_c)
c() { cc -std=c99 -pedantic -Wall -Wextra -Werror "$@"; }
f() { gfortran -std=f2018 -Wall -Werror -Wno-unused-dummy-argument -Wno-maybe-uninitialized -fcheck=bounds "$@"; }
checked() { valgrind -q --leak-check=full --show-leak-kinds=definite,indirect --errors-for-leak-kinds=definite,indirect --error-exitcode=99 "$@"; }
ranks() { mpirun --oversubscribe --bind-to none --timeout 120 -n "$@"; }
"#;

fn installed() -> &'static Path {
    static PREFIX: OnceLock<PathBuf> = OnceLock::new();
    PREFIX.get_or_init(|| {
        let prefix = Path::new(env!("CARGO_TARGET_TMPDIR")).join("esmf_c");
        let program = std::env::current_exe().unwrap();
        let built = program.ancestors().find(|folder| folder.join("libesmf_c.a").exists()).unwrap();
        let status = Command::new(format!("{PACKAGE}/install.sh")).arg(&prefix).arg(built).output();
        assert!(status.unwrap().status.success());
        prefix
    })
}

pub struct Workshop(TempDir);

impl Workshop {
    /// Returns a folder with a copy of the examples, and of the tests' own programs.
    pub fn new() -> Self {
        let workshop = Self(tempfile::tempdir().unwrap());
        workshop.succeed(r#"cp "$0"/examples/* "$0"/tests/data/* ."#);
        workshop
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn run(&self, lines: &str, should_succeed: bool) -> String {
        let Output { status, stdout, stderr } = Command::new("sh")
            .args(["-c", &format!("{PRELUDE}{lines}"), PACKAGE])
            .current_dir(&self.0)
            .env("PKG_CONFIG_PATH", installed().join("lib/pkgconfig"))
            .env("OMPI_ALLOW_RUN_AS_ROOT", "1")
            .env("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")
            .env("OMPI_MCA_pml", "ob1")
            .env("OMPI_MCA_mpi_yield_when_idle", "1")
            .env("OMPI_MCA_odls_base_sigkill_timeout", "0")
            .env_remove("LD_LIBRARY_PATH")
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&[stdout, stderr].concat()).into_owned();
        assert_eq!(status.success(), should_succeed, "{lines}: {status}\n{said}");
        said
    }

    /// Runs lines of shell, and returns what they print.
    pub fn succeed(&self, lines: &str) -> String {
        self.run(lines, true)
    }

    #[cfg(feature = "mpi")]
    pub fn fail(&self, lines: &str) -> String {
        self.run(lines, false)
    }

    pub fn read(&self, file: &str, variable: &str) -> Vec<f64> {
        let file = File::open(self.path(file)).unwrap();
        file.read_all(file.require(variable).unwrap()).unwrap()
    }
}
