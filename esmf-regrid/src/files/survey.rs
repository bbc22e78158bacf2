//! Sorts a file's variables: those on a horizontal grid, those that describe one, and the rest.

use std::collections::{BTreeMap, BTreeSet};

use esmf_core::io::GridFile;
use esmf_core::io::nc::{File, Type, Variable};
use esmf_core::{ErrorKind, Result, bail, did_you_mean};

use super::slices::Sliced;

/// A dimension no longer than this counts the bounds of a cell, and time may share it.
const MOST_BOUNDS: usize = 4;

/// The mark that one grid leaves in a file.
#[derive(Clone, Debug, PartialEq)]
struct Footprint {
    /// The dimensions of its data, fastest first.
    dimensions: Vec<String>,
    /// The variables that describe it.
    variables: Vec<String>,
}

/// A variable on a horizontal grid.
pub struct Gridded<'a> {
    pub slices: Sliced<'a>,
    /// The number of its grid among the file's.
    pub grid: usize,
}

impl Gridded<'_> {
    pub fn name(&self) -> &str {
        &self.slices.variable.name
    }
}

/// What to do with each variable of a file.
pub struct Survey<'a> {
    pub gridded: Vec<Gridded<'a>>,
    /// Those that have nothing to do with the grid.
    pub copied: Vec<&'a Variable>,
    /// Those that depend on the grid, but are no data on it.
    pub dropped: Vec<&'a str>,
}

impl<'a> Survey<'a> {
    /// Finds the grid of each variable from the file's coordinates.
    pub fn of(file: &'a File, options: &GridFile) -> Result<Self> {
        let footprint = |options: &GridFile| {
            options.footprint().map(|(dimensions, variables)| Footprint { dimensions, variables })
        };
        let mut grids = vec![footprint(options)?];
        let mut known = BTreeMap::new();
        let mut homes = Vec::new();
        for variable in file.variables() {
            let clues =
                (variable.dimension_names(), ["coordinates", "mesh"].map(|at| variable.text(at)));
            if !may_be_data(variable) || grids[0].variables.contains(&variable.name) {
                homes.push(None);
                continue;
            }
            if !known.contains_key(&clues) {
                let grid = match footprint(&options.clone().variable(&variable.name)) {
                    Ok(grid) => Some(position_in(&mut grids, grid)),
                    Err(error) if error.kind() == ErrorKind::NotFound => None,
                    Err(error) => return Err(error),
                };
                known.insert(clues.clone(), grid);
            }
            homes.push(known[&clues]);
        }
        Ok(Self::sort(file, grids, &homes))
    }

    /// Takes for horizontal the last dimensions of the first variable whose lengths multiply to
    /// `points`, as one must where only a weight file knows the grid.
    pub fn by_size(file: &'a File, points: usize) -> Option<Self> {
        let trailing = |variable: &Variable| {
            let mut size = 1_usize;
            let mut names = Vec::new();
            for dimension in variable.dimensions.iter().rev() {
                size = size.saturating_mul(dimension.len);
                names.push(dimension.name.clone());
                if size == points {
                    return Some(names);
                }
            }
            None
        };
        let dimensions = file.variables().filter(|v| may_be_data(v)).find_map(trailing)?;
        let homes: Vec<_> = file.variables().map(|v| may_be_data(v).then_some(0)).collect();
        Some(Self::sort(file, vec![Footprint { dimensions, variables: Vec::new() }], &homes))
    }

    fn sort(file: &'a File, grids: Vec<Footprint>, homes: &[Option<usize>]) -> Self {
        let mut describing: BTreeSet<&str> = BTreeSet::new();
        for variable in file.variables() {
            if grids.iter().any(|grid| grid.variables.contains(&variable.name))
                || is_angle(variable)
                    && grids.iter().any(|grid| touches(variable, &grid.dimensions))
                || ["grid_mapping_name", "topology_dimension"]
                    .iter()
                    .any(|at| variable.attributes.get(at).is_some())
                || grids.iter().any(|grid| grid.dimensions.contains(&variable.name))
            {
                describing
                    .extend([variable.name.as_str()].into_iter().chain(variable.text("bounds")));
            }
            describing.extend(variable.text("grid_mapping"));
        }
        let (mut gridded, mut rest) = (Vec::new(), Vec::new());
        for (variable, home) in file.variables().zip(homes) {
            if describing.contains(variable.name.as_str()) {
                continue;
            }
            match home
                .and_then(|grid| Some((grid, Sliced::new(variable, &grids[grid].dimensions)?)))
            {
                Some((grid, slices)) => gridded.push(Gridded { slices, grid }),
                None => rest.push(variable),
            }
        }
        // Edges and corners have dimensions of their own, which are as horizontal as the cells'.
        let is_other = |name: &str| {
            gridded.iter().any(|data| data.slices.other_dimensions().any(|d| d.name == name))
        };
        let of_edges = (describing.iter().filter_map(|name| file.variable(name)))
            .flat_map(|variable| &variable.dimensions)
            .filter(|dimension| {
                dimension.len > MOST_BOUNDS && !dimension.unlimited && !is_other(&dimension.name)
            });
        let mut horizontal: Vec<String> =
            of_edges.map(|dimension| dimension.name.clone()).collect();
        horizontal.extend(grids.iter().flat_map(|grid| grid.dimensions.clone()));
        let (dropped, copied): (Vec<&Variable>, _) = rest.into_iter().partition(|variable| {
            touches(variable, &horizontal)
                || variable.text("mesh").is_some()
                || variable.stored == Type::UserDefined
        });
        let dropped = dropped.iter().map(|variable| variable.name.as_str()).collect();
        Self { gridded, copied, dropped }
    }

    /// Returns the position of a variable among the gridded ones.
    pub fn find(&self, name: &str) -> Result<usize> {
        if let Some(position) = self.gridded.iter().position(|data| data.name() == name) {
            return Ok(position);
        }
        let hint = did_you_mean(name, self.gridded.iter().map(Gridded::name));
        bail!(NotFound, "no variable `{name}` lies on the horizontal grid{hint}")
    }

    /// Drops the variables whose slices have another size, unless that would be all of them.
    pub fn keep_slices_of(&mut self, points: usize) {
        let fits = |data: &Gridded| data.slices.slice_len() == points;
        if self.gridded.iter().any(fits) {
            let unfit = self.gridded.extract_if(.., |data| !fits(data));
            self.dropped.extend(unfit.map(|data| data.slices.variable.name.as_str()));
        }
    }

    /// Keeps only the named variables, and those that a vertical coordinate's formula needs.
    pub fn select(&mut self, names: &[String]) -> Result<()> {
        names.iter().try_for_each(|name| self.find(name).map(drop))?;
        let terms = self.copied.iter().filter_map(|variable| variable.text("formula_terms"));
        let terms: Vec<&str> = terms.flat_map(str::split_whitespace).collect();
        self.gridded.retain(|data| {
            names.iter().any(|name| name == data.name()) || terms.contains(&data.name())
        });
        self.dropped.clear();
        Ok(())
    }
}

fn position_in(grids: &mut Vec<Footprint>, grid: Footprint) -> usize {
    grids.iter().position(|known| *known == grid).unwrap_or_else(|| {
        grids.push(grid);
        grids.len() - 1
    })
}

fn may_be_data(variable: &Variable) -> bool {
    let is_connectivity =
        variable.text("cf_role").is_some_and(|role| role.ends_with("connectivity"));
    variable.stored.is_numeric() && variable.rank() > 0 && !is_connectivity
}

/// Whether a variable is a longitude or a latitude.
fn is_angle(variable: &Variable) -> bool {
    let units = variable.text("units").unwrap_or_default().to_lowercase();
    let direction = units.trim_start_matches("degree").trim_start_matches(['s', '_', ' ']);
    units.starts_with("degree") && ["east", "north", "e", "n"].contains(&direction)
        || matches!(variable.text("standard_name"), Some("longitude" | "latitude"))
}

fn touches(variable: &Variable, dimensions: &[String]) -> bool {
    variable.dimensions.iter().any(|own| dimensions.contains(&own.name))
}
