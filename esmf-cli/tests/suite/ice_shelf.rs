//! The ISSM-MITgcm protocol: in one program, between two, and against an ocean in C.

use std::process::{Command, Output};

use esmf_core::io::nc::File;
use tempfile::TempDir;

/// `edit NEW OLD SCRIPT` makes a variant of an application, and `job` is mpirun.
const PRELUDE: &str = r#"
set -e
edit() { sed "$3" "$2.yaml" >"$1.yaml"; }
job() { mpirun --oversubscribe --bind-to none --timeout 120 "$@"; }
"#;

/// A folder with the examples, on a coarse mesh.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.succeed(
            r#"for name in both ice-side ocean-side; do
                 sed 's/spacing: 6000/spacing: 15000/' "$1/../examples/ice-shelf/$name.yaml" >$name.yaml
               done"#,
        );
        folder
    }

    /// Runs lines of shell with the program as `$0`, and returns what they print.
    fn run(&self, lines: &str, should_succeed: bool) -> String {
        let Output { status, stdout, stderr } = Command::new("sh")
            .args(["-c", &format!("{PRELUDE}{lines}")])
            .args([env!("CARGO_BIN_EXE_esmf"), env!("CARGO_MANIFEST_DIR")])
            .current_dir(&self.0)
            .envs(
                ["OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"]
                    .map(|name| (name, "1")),
            )
            .env("OMPI_MCA_pml", "ob1")
            .env("OMPI_MCA_mpi_yield_when_idle", "1")
            .env("OMPI_MCA_odls_base_sigkill_timeout", "0")
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&[stdout, stderr].concat()).into_owned();
        assert_eq!(status.success(), should_succeed, "{lines}: {status}\n{said}");
        said
    }

    fn succeed(&self, lines: &str) -> String {
        self.run(lines, true)
    }

    fn refuse(&self, lines: &str, cause: &str) {
        let said = self.run(lines, false);
        assert!(said.contains(cause), "{lines}: {said}");
    }

    fn read(&self, out: &str, name: &str) -> Vec<f64> {
        let file = File::open(self.0.path().join(out).join("final.nc")).unwrap();
        file.read_all(file.require(&format!("SHELF_{name}")).unwrap()).unwrap()
    }

    /// Returns the mass [kg] by which the ice in one folder is lighter than that in another.
    fn loss(&self, before: &str, after: &str, centre: [f64; 2]) -> f64 {
        let vm = esmf_core::vm::Vm::single();
        let mesh = esmf_components::models::triangle_mesh(&vm, 15e3, 135e3, Some(centre)).unwrap();
        let areas = esmf_regrid::cell_areas(&(&mesh).into()).unwrap();
        let [before, after] = [before, after].map(|out| self.read(out, "ice_thickness"));
        let cells = 0..areas.len();
        cells.map(|cell| 917.0 * (before[cell] - after[cell]) * areas[cell] * RADIUS * RADIUS).sum()
    }
}

/// [m]
const RADIUS: f64 = 6.37122e6;

/// Returns the area [m²] of a box of this width between two parallels, all in degrees.
fn area(width: f64, south: f64, north: f64) -> f64 {
    RADIUS * RADIUS * width.to_radians() * (north.to_radians().sin() - south.to_radians().sin())
}

#[test]
fn the_ice_loses_what_the_ocean_melts_and_the_ocean_feels_it() {
    let folder = Folder::new();
    // Intervals of ten days, and a front inside the ocean's grid.
    folder.succeed(
        r#"edit app both 's/PT1H/P10D/; s/01-01T04/01-31T00/; s/step: 600/step: 43200/; s/225]]/225], [-78.49, 0]]/'
        "$0" run app.yaml --out 1 --stop 2000-01-11; "$0" run app.yaml --out 2 --stop 2000-01-21
        "$0" run app.yaml --out 3
        edit own app 's/step: 43200/&\n    firstBase: -100/'; "$0" run own.yaml --out own --stop 2000-01-11"#,
    );
    let melt = folder.read("1", "ocean_melt");
    let row_area =
        |row: usize| area(0.25, row as f64 / 20.0 - 80.0, (row + 1) as f64 / 20.0 - 80.0);
    let sent: f64 = (0..800).map(|cell| melt[cell] * row_area(cell / 20) * 864_000.0).sum();
    // The cells' sides are great circles, which changes their areas by 3e-6.
    let lost = folder.loss("1", "2", [2.5, -79.0]);
    assert!(sent > 1e12 && (lost / sent - 1.0).abs() < 1e-5, "{lost} kg, not {sent} kg");

    let [first, last] = ["1", "3"].map(|out| folder.read(out, "ocean_base"));
    assert!(
        last[110] > first[110] + 0.1 && first[110] < -500.0,
        "{} then {}",
        first[110],
        last[110]
    );
    assert_eq!((last[790], melt[790]), (0.0, 0.0));
    // Shallow ice has a higher freezing point, and melts less.
    assert!(folder.read("own", "ocean_melt")[110] < melt[110]);
}

#[test]
fn one_and_one_make_two_on_any_pets() {
    Folder::new().succeed(
        r#"edit app both 's/step: 600/&\n    firstBase: -100/'
        "$0" run app.yaml --out whole; "$0" run app.yaml --pets 2 --stop 2000-01-01T02:00:00
        "$0" run app.yaml --pets 3 --restart out/checkpoint.h5; cmp whole/final.nc out/final.nc"#,
    );
}

#[test]
fn mistakes_in_the_application_are_named() {
    let folder = Folder::new();
    for (edit, cause) in [
        ("s/step: 600/step: 700/", "3600 s is no multiple of the ocean's step of 700 s"),
        ("s/floor:/flor:/", "did you mean `floor`?"),
        ("s/cells: .20/cells: [1/", "`cells` must be 2 or more each way"),
        ("s/centre: .2.5, -79/centre: [0, 0/", "do not overlap"),
        ("s/model: ice_ocean/&\\n  termination: of/", "did you mean `o"),
    ] {
        folder.refuse(&format!(r#"edit app both '{edit}'; "$0" run app.yaml"#), cause);
    }
    folder.refuse(
        r#"OMPI_MCA_ess_singleton_isolated=1 "$0" run ice-side.yaml"#,
        "must be a second program",
    );
    folder.succeed(r#""$0" run ice-side.yaml --dry-run"#);
    folder.refuse(
        r#"edit app both 's/model: ice_ocean/&\n  termination: off/'
        "$0" run app.yaml --stop 2000-01-01T02:00:00; "$0" run app.yaml --restart out/checkpoint.h5"#,
        "the checkpoint lacks the melt",
    );
}

#[cfg(feature = "mpi")]
#[test]
fn two_executables_restart_and_give_the_bits_of_one() {
    let folder = Folder::new();
    folder.succeed(
        r#""$0" run both.yaml --out one
        edit ice ice-side 's/termination: off/termination: full/'
        edit ocean ocean-side 's/termination: off/termination: full/'
        job -n 2 "$0" run ice.yaml --out ice --stop 2000-01-01T02:00:00 \
          : -n 1 "$0" run ocean.yaml --out ocean --stop 2000-01-01T02:00:00
        edit ice ice-side /termination/d; edit ocean ocean-side /termination/d
        job -n 1 "$0" run ice.yaml --out ice --restart ice/checkpoint.h5 \
          : -n 2 "$0" run ocean.yaml --out ocean --restart ocean/checkpoint.h5"#,
    );
    for name in ["ice_thickness", "ice_melt", "ocean_temperature", "ocean_base", "ocean_melt"] {
        let side = name.split_once('_').unwrap().0;
        assert_eq!(folder.read(side, name), folder.read("one", name), "{name}");
    }
    folder.refuse(
        r#"edit slow ocean s/PT1H/PT2H/; job -n 1 "$0" run ice.yaml : -n 1 "$0" run slow.yaml --out slow"#,
        "step I1 of start-up, CouplingTime (tag 10001000) from the ice: the ice couples every 3600 s",
    );
}

#[cfg(feature = "mpi")]
fn with_peer() -> Folder {
    let folder = Folder::new();
    folder.succeed(
        r#"mpicc "$1/tests/data/ocean_peer.c" -o peer
        edit app ice-side 's/centre: .2.5/centre: [180/; s/225]]/225], [-78.49, 0]]/'"#,
    );
    folder
}

#[cfg(feature = "mpi")]
#[test]
fn the_ice_takes_all_the_melt_of_an_ocean_in_c() {
    let folder = with_peer();
    let said = folder.succeed(
        r#"job -n 2 "$0" run app.yaml : -n 1 ./peer none
        edit start both 's/centre: .2.5/centre: [180/; s/225]]/225], [-78.49, 0]]/'
        "$0" run start.yaml --out start --stop 2000-01-01 >/dev/null"#,
    );
    let numbers = |line: &str| line.split(' ').map(|word| word.parse().unwrap()).collect();
    let bases: Vec<Vec<f64>> =
        said.lines().filter_map(|line| line.strip_prefix("base ")).map(numbers).collect();
    assert_eq!(bases.iter().map(|base| base[0]).collect::<Vec<_>>(), [0.0, 0.0, 3600.0, 7200.0]);
    // The thickness is linear in latitude, and the ice floats in water of 1028 kg/m³.
    let draft = (780.0 - 555.0 * (5.5 / 15.0) / 1.5) * 917.0 / 1028.0;
    assert!((bases[0][1] + draft).abs() < 0.5 && bases[1] == bases[0], "{bases:?}");
    assert!(bases[3][1] > bases[2][1] && bases[2][1] > bases[1][1], "{bases:?}");
    assert!((6.0..9.0).contains(&(bases[0][2] / 24.0)), "{bases:?}");
    assert_eq!(bases[3][2], bases[0][2], "the front has not moved");
    // A quarter of it fell where no ice floats.
    let (sent, lost) =
        (1e-3 * area(6.0, -80.0, -78.0) * 10_800.0, folder.loss("start", "out", [180.0, -79.0]));
    assert!((lost / sent - 1.0).abs() < 1e-5, "{lost} kg, not {sent} kg");
}

#[cfg(feature = "mpi")]
#[test]
fn a_faulty_peer_ends_the_job_with_step_tag_and_peer() {
    let folder = with_peer();
    let time = "step C2 of the exchange at 7200 s, OceanModelTime (tag 10001002) from the ocean";
    for (fault, patience, cause) in [
        ("time", 45, format!("{time}: the ocean is at 7800 s, but the ice is at 3600 s")),
        ("count", 45, "OceanMelt (tag 10001007) from the ocean: it has 719 values, not 720".into()),
        ("order", 45, "from the ocean: OceanMelt (tag 10001007) came instead".into()),
        ("silence", 2, format!("{time}: the peer has sent nothing in 2 s")),
        ("overrun", 2, "has not come to the closing barrier in 2 s".into()),
        ("absence", 1, "the ocean has not joined the split of the MPI world in 1 s".into()),
    ] {
        let edit = format!("edit brief app 's/patience: 45/patience: {patience}/'");
        folder.refuse(
            &format!(r#"{edit}; job -n 1 "$0" run brief.yaml : -n 1 ./peer {fault}"#),
            &cause,
        );
    }
    folder.refuse(r#"job -n 1 "$0" run absent.yaml : -n 1 ./peer none"#, "absent.yaml");
}
