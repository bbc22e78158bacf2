//! What PETs without a part of a grid need to make a proxy of it.
//!
//! Staggers share DistGrids and axes, which grow with the number of PETs, so each is given once.

use std::sync::Arc;

use bytemuck::cast_slice;
use serde::{Deserialize, Serialize};

use super::{Grid, GridData, StaggerData};
use crate::Result;
use crate::distribution::{DistGrid, DistGridDescription};
use crate::geometry::CoordinateSystem;
use crate::geometry::points::{Coordinate, Points, Shared};
use crate::vm::Vm;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::geometry) struct GridDescription {
    name: String,
    system: CoordinateSystem,
    /// That of the cells is first.
    distgrids: Vec<DistGridDescription>,
    axes: Vec<Shared<f64>>,
    /// Each with the number of its DistGrid, and the numbers of its axes, which it has empty.
    staggers: Vec<(StaggerData<usize>, Vec<usize>)>,
}

fn axes_of(points: &mut Points) -> impl Iterator<Item = &mut Shared<f64>> {
    points.coordinates.iter_mut().filter_map(|coordinate| match coordinate {
        Coordinate::Axis(axis) => Some(axis),
        Coordinate::Owned(_) => None,
    })
}

/// Returns the position of `item` in `known`, where it is added if it is new.
fn number<T>(known: &mut Vec<T>, item: T, same: fn(&T, &T) -> bool) -> usize {
    known.iter().position(|other| same(other, &item)).unwrap_or_else(|| {
        known.push(item);
        known.len() - 1
    })
}

impl Grid {
    pub(in crate::geometry) fn describe(&self) -> GridDescription {
        let (mut distgrids, mut axes) = (vec![self.0.cells.clone()], Vec::new());
        let same_bits =
            |a: &Shared<f64>, b: &Shared<f64>| cast_slice::<_, u64>(a) == cast_slice::<_, u64>(b);
        let describe = |at: &StaggerData<DistGrid>| {
            let distgrid = number(&mut distgrids, at.distgrid.clone(), DistGrid::eq);
            let mut points = at.points.emptied();
            let taken = axes_of(&mut points).map(std::mem::take);
            let numbers = taken.map(|axis| number(&mut axes, axis, same_bits)).collect();
            (StaggerData { padding: at.padding.clone(), distgrid, points }, numbers)
        };
        let staggers = self.0.staggers.iter().map(describe).collect();
        let distgrids = distgrids.iter().map(DistGrid::describe).collect();
        let (name, system) = (self.0.name.clone(), self.0.system);
        GridDescription { name, system, distgrids, axes, staggers }
    }

    pub(in crate::geometry) fn adopt(
        vm: &Vm,
        description: &GridDescription,
        pets: &[usize],
        local: Option<&Self>,
    ) -> Result<Self> {
        let adopt =
            |number: usize, own| DistGrid::adopt(vm, &description.distgrids[number], pets, own);
        let mut distgrids = vec![adopt(0, local.map(Self::distgrid))?];
        let mut staggers = Vec::new();
        for (bits, (at, axes)) in description.staggers.iter().enumerate() {
            let own = local.and_then(|grid| grid.0.staggers.get(bits));
            if at.distgrid == distgrids.len() {
                distgrids.push(adopt(at.distgrid, own.map(|own| &own.distgrid))?);
            }
            let points = own.map(|own| own.points.clone()).unwrap_or_else(|| {
                let mut points = at.points.clone();
                for (axis, &number) in axes_of(&mut points).zip(axes) {
                    *axis = description.axes[number].clone();
                }
                points
            });
            let distgrid = distgrids[at.distgrid].clone();
            staggers.push(StaggerData { padding: at.padding.clone(), distgrid, points });
        }
        Ok(Self(Arc::new(GridData {
            name: description.name.clone(),
            system: description.system,
            info: local.map(|grid| grid.info().clone()).unwrap_or_default(),
            cells: distgrids.swap_remove(0),
            staggers,
        })))
    }
}
