//! Which pair of a CF file's variables places its data.

use crate::io::grid_file::GridFile;
use crate::io::grid_file::units::{geographic_axis, planar_axis};
use crate::io::nc::{Dimension, File, Variable};
use crate::{Result, bail};

/// What the two variables hold.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Planar,
    /// Longitude and latitude about a moved pole.
    Rotated,
    Geographic,
}

/// Two coordinates, and the dimensions that they span, slowest first.
pub(super) struct Pair<'a> {
    pub kind: Kind,
    pub variables: [&'a Variable; 2],
    pub dimensions: Vec<&'a Dimension>,
    /// Whether each is a 1-D axis along a dimension of its own.
    pub are_axes: bool,
}

/// Returns the dimensions of a coordinate without the time that some models put in front.
fn spatial_dimensions(variable: &Variable) -> &[Dimension] {
    let mut dimensions = &variable.dimensions[..];
    while let [first, rest @ ..] = dimensions
        && !rest.is_empty()
        && (first.name.to_lowercase().starts_with("time")
            || (rest.len() >= 2 && (first.len == 1 || first.unlimited)))
    {
        dimensions = rest;
    }
    dimensions
}

impl<'a> Pair<'a> {
    fn new(kind: Kind, x: &'a Variable, y: &'a Variable) -> Option<Self> {
        let (dimensions, are_axes) = match (spatial_dimensions(x), spatial_dimensions(y)) {
            ([x], [y]) if x != y => (vec![y, x], true),
            (x, y) if x == y && (1..=3).contains(&x.len()) => (x.iter().collect(), false),
            _ => return None,
        };
        Some(Self { kind, variables: [x, y], dimensions, are_axes })
    }

    fn carries(&self, data: &Variable) -> bool {
        self.dimensions.iter().all(|&dimension| data.dimensions.contains(dimension))
    }

    fn is_named_by(&self, data: &Variable) -> bool {
        let named = data.text("coordinates").unwrap_or_default();
        self.variables.iter().all(|own| named.split([' ', ',']).any(|name| name == own.name))
    }
}

fn classify(variable: &Variable) -> Option<(Kind, usize)> {
    let rotated = ["grid_longitude", "grid_latitude"]
        .iter()
        .position(|name| variable.text("standard_name") == Some(name));
    (geographic_axis(variable).map(|axis| (Kind::Geographic, axis)))
        .or(rotated.map(|axis| (Kind::Rotated, axis)))
        .or(planar_axis(variable).map(|axis| (Kind::Planar, axis)))
}

/// Returns the variable that holds the cell bounds of a coordinate, named or by a usual name.
pub(super) fn bounds_of<'a>(file: &'a File, variable: &Variable) -> Option<&'a Variable> {
    let name = &variable.name;
    let usual = ["bnds", "bounds", "vertices", "b"].map(|end| format!("{name}_{end}"));
    let names = variable
        .text("bounds")
        .map(str::to_owned)
        .into_iter()
        .chain(usual)
        .chain([format!("corner_{name}")]);
    names.filter(|found| found != name).find_map(|name| file.variable(&name))
}

fn named<'a>(file: &'a File, [x, y]: &[String; 2]) -> Result<Pair<'a>> {
    let (mut x, mut y) = (file.require(x)?, file.require(y)?);
    if classify(x).is_some_and(|(_, axis)| axis == 1)
        && classify(y).is_some_and(|(_, axis)| axis == 0)
    {
        (x, y) = (y, x);
    }
    let is_length = crate::io::grid_file::units::Unit::of(x).is_some_and(|unit| unit.is_length());
    let kind = classify(x)
        .map_or(if is_length { Kind::Planar } else { Kind::Geographic }, |(kind, _)| kind);
    Pair::new(kind, x, y).ok_or_else(|| {
        let (name, shapes) = (&y.name, [x.shape(), y.shape()]);
        file.invalid(
            x,
            format_args!(
                "it and `{name}` have shapes {shapes:?}, and are neither two axes nor alike"
            ),
        )
    })
}

/// Returns the pair that the options name, else the one that the most data lie on.
pub(super) fn choose<'a>(
    file: &'a File,
    options: &GridFile,
    notes: &mut Vec<String>,
) -> Result<Pair<'a>> {
    /// More coordinates than any real file has; pairing them takes quadratic time.
    const MOST_CANDIDATES: usize = 64;
    if let Some(names) = &options.coordinates {
        return named(file, names);
    }
    let coordinates: Vec<_> =
        file.variables().filter_map(|v| Some((v, classify(v)?))).take(MOST_CANDIDATES).collect();
    let bounds: Vec<&str> =
        coordinates.iter().filter_map(|(v, _)| Some(bounds_of(file, v)?.name.as_str())).collect();
    let candidates =
        || coordinates.iter().filter(|(variable, _)| !bounds.contains(&variable.name.as_str()));
    let wanted = options.data_variable().map(|name| file.require(name)).transpose()?;
    let is_data = |v: &&Variable| classify(v).is_none() && !bounds.contains(&v.name.as_str());
    let data: Vec<&Variable> =
        wanted.map_or_else(|| file.variables().filter(is_data).collect(), |wanted| vec![wanted]);
    let mut pairs = Vec::new();
    for &(x, (kind, _)) in candidates().filter(|(_, (_, axis))| *axis == 0) {
        let partners = candidates().filter(|(_, class)| *class == (kind, 1));
        pairs.extend(partners.filter_map(|(y, _)| Pair::new(kind, x, y)));
    }
    pairs.retain(|pair| wanted.is_none_or(|wanted| pair.carries(wanted)));
    let merit = |pair: &&Pair| {
        let carried = data.iter().filter(|data| pair.carries(data)).count();
        let named = data.iter().filter(|data| pair.is_named_by(data)).count();
        let has_bounds = pair.variables.iter().all(|variable| bounds_of(file, variable).is_some());
        let is_full = !pair.are_axes && pair.dimensions.len() > 1;
        // ICON's grid files hold as much on edges and vertices as on their cells.
        let is_icon_cells = pair.variables[0].name == "clon";
        let [x, y] = pair.variables.map(|variable| variable.name.to_lowercase());
        let are_akin = strsim::levenshtein(&x.replace("long", "lat").replace("lon", "lat"), &y);
        (pair.kind, is_icon_cells, carried, named, is_full, has_bounds, std::cmp::Reverse(are_akin))
    };
    // The first of equals wins.
    let Some(best) = (0..pairs.len()).rev().max_by_key(|&at| merit(&&pairs[at])) else {
        let path = file.path().display();
        if let Some(wanted) = wanted {
            let name = &wanted.name;
            bail!(NotFound, "{path}: no longitude and latitude span the dimensions of `{name}`");
        }
        bail!(
            InvalidData,
            "{path} holds no grid: it is not SCRIP, ESMFMESH, UGRID, GRIDSPEC or MPAS, and has no \
             lists of longitudes and latitudes with units such as degrees_east and degrees_north"
        );
    };
    let best = pairs.swap_remove(best);
    let is_rival = |pair: &Pair| pair.kind == best.kind && pair.are_axes == best.are_axes;
    // WRF always has staggered coordinates too, and ICON those of its edges and vertices.
    let is_usual = ["XLONG", "XLONG_M", "clon"].contains(&best.variables[0].name.as_str());
    if wanted.is_none() && !is_usual && pairs.iter().any(is_rival) {
        let [x, y] = best.variables.map(|variable| &variable.name);
        notes.push(format!("it holds several pairs of coordinates, and `{x}` and `{y}` are used"));
    }
    Ok(best)
}
