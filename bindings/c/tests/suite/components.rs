//! Components and main programs.

use esmf_components::plugin::HEADER;
use esmf_core::ErrorKind;

use crate::workshop::Workshop;

#[test]
fn a_c_program_drives_a_component_and_leaks_nothing() {
    let workshop = Workshop::new();
    let expected = "the mean is 288.000000 K\n";
    assert_eq!(workshop.succeed("c main.c $flags; checked ./a.out"), expected);
    if cfg!(feature = "mpi") {
        assert_eq!(workshop.succeed("ranks 3 ./a.out"), expected);
    }
    let linked_statically = r#"
        cp "$(pkg-config --variable=libdir esmf_c)/libesmf_c.a" .
        c main.c -L. $(pkg-config --static --cflags --libs esmf_c) -o whole; ./whole"#;
    assert_eq!(workshop.succeed(linked_statically), expected);
}

#[test]
fn mistakes_in_c_return_codes_and_change_nothing() {
    assert_eq!(Workshop::new().succeed("c misuse.c $flags; checked ./a.out"), "");
}

#[test]
fn fortran_is_a_main_program_and_a_plug_in_beside_rust() {
    let workshop = Workshop::new();
    workshop.succeed(r#"f -fPIC -c "$fortran/esmf.f90" "$fortran/esmf_main.f90" snowfall.f90"#);
    let expected = "2000-03-02T00:00:00: snow of 3.678794E-06 kg/m2/s\n";
    assert_eq!(workshop.succeed("f main.f90 *.o $flags; checked ./a.out"), expected);
    if cfg!(feature = "mpi") {
        assert_eq!(workshop.succeed("ranks 2 ./a.out"), expected.repeat(2));
    }
    assert_eq!(workshop.succeed("f misuse.f90 esmf.o esmf_main.o $flags; ./a.out"), "");

    workshop.succeed(
        "f -shared esmf.o snowfall.o -o snowfall.so; c application.c $flags
         sed 's/atSeaLevel: 300/atSeaLevel: 0/' snowfall.yaml >dry.yaml
         ./a.out snowfall.yaml snowy; ./a.out dry.yaml dry",
    );
    let [snowy, dry] =
        ["snowy/final.nc", "dry/final.nc"].map(|file| workshop.read(file, "GLC_Sg_thickness"));
    let summit = (0..dry.len()).max_by(|&one, &other| dry[one].total_cmp(&dry[other])).unwrap();
    // Three years of snow at the summit's height, which the coarse grids smooth.
    let expected = 3.0 * 300.0 / 917.0 * (-dry[summit] / 2500.0).exp();
    let gain = snowy[summit] - dry[summit];
    assert!((1.0..1.3).contains(&(gain / expected)), "{gain} m, not {expected} m");
}

#[test]
fn the_fortran_module_follows_the_table() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/fortran/generated");
    let files = std::fs::read_dir(folder).unwrap();
    let module: String =
        files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect();
    for (position, member) in (2..).zip(HEADER.split("\n  int (*").skip(1)) {
        let name = member.split_once(')').unwrap().0;
        let line = format!("find({position}, address) ! {name}\n");
        assert!(module.contains(&line), "`{name}` is amiss; run fortran/generate.py");
    }
}

#[test]
fn the_header_names_every_return_code() {
    use ErrorKind::*;
    let header = include_str!("../../include/esmf.h");
    let of_arguments = [InvalidArgument, Mismatch, WrongType, NotFound, AlreadyExists, OutOfRange];
    let of_files = [FileRead, FileWrite, InvalidData, InvalidGeometry, Unmapped, Unsupported];
    let of_runs = [InvalidState, Communication, Timeout, Interrupted, Model, Panic];
    for kind in [of_arguments, of_files, of_runs].concat() {
        let code = kind.return_code();
        assert!(
            [',', '\n'].iter().any(|end| header.contains(&format!(" = {code}{end}"))),
            "{kind:?}"
        );
    }
}
