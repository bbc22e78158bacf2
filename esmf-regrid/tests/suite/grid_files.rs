//! Grids written to files and read back, and their checks.

use std::f64::consts::PI;

use esmf_core::geometry::{CoordinateSystem, Geom};
use esmf_core::io::{GridFile, GridFormat};
use esmf_core::vm::Vm;
use esmf_regrid::cell_areas;
use esmf_regrid::files::{Flaw, check_grid, write_grid};

use crate::shapes::polygons;

const NAMES: [&str; 6] = ["30x20", "N4", "C3", "tripolar24x12", "healpix2", "voronoi1"];

#[test]
fn every_format_gives_back_the_cells_and_the_mask() {
    let (vm, folder) = (Vm::single(), tempfile::tempdir().unwrap());
    for name in NAMES {
        let geom = Geom::named(&vm, name).unwrap();
        let mask: Vec<i32> = geom.distgrid().owned_ids().map(|id| i32::from(id % 3 > 0)).collect();
        let (geom, areas) = (geom.with_mask(mask.clone()).unwrap(), cell_areas(&geom).unwrap());
        for format in [GridFormat::Cf, GridFormat::Scrip, GridFormat::EsmfMesh] {
            let path = folder.path().join(format!("{name}-{format}.nc"));
            write_grid(&geom, &path, format).unwrap();
            let file = GridFile::new(&path);
            let read =
                if format == GridFormat::Cf { file.mask("mask") } else { file }.read(&vm).unwrap();
            assert_eq!((read.format(), read.warnings()), (format, &[][..]), "{name}");
            assert_eq!(read.geom().mask(), Some(&mask[..]), "{name} {format}");
            let mut both = cell_areas(read.geom()).unwrap().into_iter().zip(&areas);
            assert!(both.all(|(a, b)| (a - b).abs() < 1e-13), "{name} {format}");
        }
    }
}

#[test]
fn named_grids_are_sound() {
    for name in NAMES {
        let report = check_grid(&Geom::named(&Vm::single(), name).unwrap()).unwrap();
        assert_eq!((report.faults, report.gaps), (vec![], vec![]), "{name}");
        assert!((report.areas[2] - 4.0 * PI).abs() < 1e-12, "{name}");
    }
}

fn boxed([x, y]: [f64; 2], [width, height]: [f64; 2]) -> Vec<[f64; 2]> {
    vec![[x, y], [x + width, y], [x + width, y + height], [x, y + height]]
}

#[test]
fn each_flaw_is_found_and_a_hole_loses_its_island() {
    let rim = (0..25).map(|k| [k % 5, k / 5]).filter(|at| at.contains(&0) || at.contains(&4));
    let mut cells: Vec<_> = rim.map(|at| boxed(at.map(f64::from), [1.0; 2])).collect();
    cells.push(boxed([2.0, 2.0], [1.0; 2]));
    cells[3].reverse();
    cells.push(vec![[9.0, 0.0], [10.0, 0.0], [10.0, 0.0], [9.0, 0.0]]);
    cells.push(vec![[9.0, 2.0], [11.0, 3.0], [11.0, 2.0], [9.0, 4.0]]);
    cells.extend([boxed([20.0, 0.0], [1.0; 2]), boxed([20.5, 0.5], [1.0; 2])]);
    cells.push(vec![[30.0, 0.0], [33.0, 0.0], [30.5, 0.5], [30.0, 3.0]]);
    let report = check_grid(&polygons(CoordinateSystem::Cartesian, &cells)).unwrap();
    let found: Vec<_> = report.faults.iter().map(|fault| (fault.cell, fault.flaw)).collect();
    let (overlapping, others) = (Flaw::Overlapping, [(3, Flaw::Reversed), (21, Flaw::Concave)]);
    assert_eq!(
        found[..4],
        [(17, Flaw::Degenerate), (18, Flaw::Twisted), (19, overlapping), (20, overlapping)]
    );
    assert_eq!(found[4..], others);
    assert_eq!(
        report.gaps.iter().map(|gap| (gap.area, gap.sides)).collect::<Vec<_>>(),
        [(8.0, 12)]
    );
}

#[test]
fn a_missing_row_is_a_gap_and_unmatched_corners_are_none() {
    let row = |south: f64, count: i32| {
        let width = 360.0 / f64::from(count);
        (0..count).map(move |k| boxed([width * (f64::from(k) + 0.5), south], [width, 30.0]))
    };
    let rows = [(-90.0, 360), (-60.0, 360), (-30.0, 400), (0.0, 450), (60.0, 360)];
    let cells: Vec<_> = rows.into_iter().flat_map(|(south, count)| row(south, count)).collect();
    let gaps = check_grid(&polygons(CoordinateSystem::SphericalDegrees, &cells)).unwrap().gaps;
    let band = 2.0 * PI * (60_f64.to_radians().sin() - 0.5);
    assert!(gaps.len() == 1 && (gaps[0].area / band - 1.0).abs() < 1e-3, "{gaps:?}");
}
