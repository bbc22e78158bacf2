//! `esmf regrid`, `esmf weights` and `esmf grid`.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use esmf_core::geometry::{CoordinateSystem, Geom, Mesh};
use esmf_core::io::GridFormat;
use esmf_core::io::nc::File;
use esmf_core::vm::Vm;
use esmf_regrid::files::write_grid;
use tempfile::TempDir;

/// Runs `esmf` in a folder, checks its status, and returns its standard output and error.
#[track_caller]
fn esmf(folder: &TempDir, arguments: &str, status: i32) -> [String; 2] {
    let mut command = Command::new(env!("CARGO_BIN_EXE_esmf"));
    let output = command.args(arguments.split(' ')).current_dir(folder).output().unwrap();
    let texts = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(status), "{arguments}: {texts:?}");
    texts
}

#[test]
fn weights_are_the_same_on_any_pet_count_and_every_route_keeps_a_constant() {
    let folder = &tempfile::tempdir().unwrap();
    let bytes = |name: &str| fs::read(folder.path().join(name)).unwrap();
    assert_eq!(esmf(folder, "grid make C6 cube.nc", 0), ["", ""]);
    esmf(folder, "weights cube.nc one.nc --to 20x20 -m bilinear", 0);
    esmf(folder, "weights cube.nc three.nc --to 20x20 -m bilinear --pets 3", 0);
    assert!(bytes("one.nc") == bytes("three.nc"));
    for arguments in
        ["--to 20x20 --threads 1", "--weights one.nc", "--to one_by_one --weights one.nc"]
    {
        esmf(folder, "grid make 20x20 one_by_one", 0);
        assert_eq!(esmf(folder, &format!("regrid cube.nc it's.nc -q {arguments}"), 0), ["", ""]);
        let output = File::open(folder.path().join("it's.nc")).unwrap();
        assert_eq!(output.read_all::<f32>(output.require("mask").unwrap()).unwrap(), [1.0; 18 * 9]);
        let history = format!(r"esmf regrid cube.nc 'it'\''s.nc' -q {arguments}");
        assert_eq!(output.attributes().text("history"), Some(&*history));
    }
}

#[test]
fn check_and_plot_show_a_bad_cell() {
    let folder = &tempfile::tempdir().unwrap();
    let corners = vec![vec![0.0, 9.0, 0.0, 20.0, 29.0, 20.0], vec![0.0, 0.0, 9.0, 5.0, 5.0, 5.0]];
    let mesh = Mesh::builder(CoordinateSystem::SphericalDegrees)
        .elements_by_corners(vec![0, 3, 6], corners);
    let mesh = Geom::from(&mesh.create(&Vm::single()).unwrap());
    write_grid(&mesh, folder.path().join("bad.nc"), GridFormat::EsmfMesh).unwrap();
    esmf(folder, "grid convert bad.nc ugrid.nc --format UGRID", 0);
    let [report, error] = esmf(folder, "grid check ugrid.nc", 1);
    assert!(report.contains("degenerate: 1\n  cell 2 at 22.99"), "{report}");
    assert!(error.contains("1 cell is bad"), "{error}");
    assert!(
        esmf(folder, "grid check healpix4", 0)[0].ends_with("no bad cells, overlaps or gaps\n")
    );

    esmf(folder, "grid plot bad.nc bad.svg", 0);
    assert!(
        fs::read_to_string(folder.path().join("bad.svg")).unwrap().contains(">1 degenerate</text>")
    );
    esmf(folder, "grid plot tripolar24x12 north.PNG --view north --width 600", 0);
    assert!(fs::read(folder.path().join("north.PNG")).unwrap().starts_with(b"\x89PNG"));
}

#[test]
fn a_mistake_gets_one_line_and_no_file() {
    let folder = &tempfile::tempdir().unwrap();
    esmf(folder, "grid make 30x30 in.nc", 0);
    for (arguments, cause) in [
        ("regrid in.nc out.nc", "--to <GRID>"),
        ("regrid absent.nc out.nc --to 1x1", "no such file"),
        ("regrid in.nc out.nc --to T42", "names look like 1x1"),
        ("regrid in.nc out.nc --to 7x7", "does not divide 360°"),
        ("regrid in.nc out.nc --to 0.00001x0.00001", "choose a coarser grid"),
        ("regrid in.nc out.nc --to 1x1 -m bilnear", "'bilinear'"),
        ("regrid in.nc out.nc --weights in.nc", "not a weight file"),
        ("regrid in.nc out.nc --weights in.nc --pole teeth", "cannot be used with"),
        ("weights in.nc in.nc --to C4", "would replace the input"),
        ("weights C4 out.nc --to 1x1 --mask land", "is a named grid"),
        ("grid plot in.nc out.jpg", "must end in .png or .svg"),
        ("grid plot in.nc out.png --var mask --at time=1", "no dimension `time`"),
    ] {
        let [_, error] = esmf(folder, arguments, 1);
        assert!(error.contains(cause) && error.lines().count() == 1, "{arguments}: {error}");
        assert_eq!(fs::read_dir(folder).unwrap().count(), 1, "{arguments}");
    }
}

#[test]
fn a_signal_during_a_write_leaves_no_draft() {
    let folder = &tempfile::tempdir().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_esmf"));
    command.args(["grid", "make", "C600", "cube.nc"]).current_dir(folder);
    let mut child = command.spawn().unwrap();
    let files = || fs::read_dir(folder).unwrap().flatten();
    while !files().any(|file| file.metadata().is_ok_and(|file| file.len() > 0)) {
        assert_eq!(child.try_wait().unwrap(), None);
    }
    // SAFETY: the process is our child, and has not been waited for.
    unsafe { libc::kill(child.id() as i32, libc::SIGTERM) };
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
    assert!(files().all(|file| file.file_name() == "cube.nc"));
}
