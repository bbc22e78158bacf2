//! The steps of a file's regridding: survey, weights, header, values.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use esmf_core::geometry::Geom;
use esmf_core::io::nc::{File, Format, Writer};
use esmf_core::io::{Corners, GridFile};
use esmf_core::sphere::Vec3;
use esmf_core::vm::Vm;
use esmf_core::{Result, bail, error};

use super::grid_writer::container;
use super::header::{Effect, Header};
use super::mapping::Mapping;
use super::operator::{Operator, Rule};
use super::stored::WeightSource;
use super::stream::{Stream, Task};
use super::survey::{Gridded, Survey};
use super::vectors::{Pair, Rotation, directions, geographic_name};
use super::{FileRegrid, Frame, Progress};
use crate::{Method, Regrid};

/// What the values of a variable are, and so how they combine.
#[derive(Clone, Copy, PartialEq)]
enum Quantity {
    Mean,
    /// A mean over the whole target.
    Density,
    Total,
    Category,
}

/// Everything that is settled before the first value is read.
struct Plan<'a> {
    survey: Survey<'a>,
    target: Geom,
    /// By the number of the grid.
    mappings: BTreeMap<usize, Mapping>,
    pairs: Vec<Pair>,
}

/// Refuses an output that is one of the inputs, under any name.
#[doc(hidden)]
pub fn check_distinct(output: &Path, input: &Path) -> Result<()> {
    let identity = |path: &Path| path.metadata().ok().map(|found| (found.dev(), found.ino()));
    if identity(output).is_some() && identity(output) == identity(input) {
        bail!(
            InvalidArgument,
            "the output would replace the input {}; choose another name",
            input.display()
        );
    }
    Ok(())
}

impl FileRegrid<'_> {
    /// Writes `output`, whole or not at all. Returns notes on what was inferred or left out.
    ///
    /// # Errors
    /// If the input has no data on a grid, or its coordinates are projected and the target's are not.
    pub fn run(&self, input: impl AsRef<Path>, output: impl AsRef<Path>) -> Result<Vec<String>> {
        let (input, output) = (input.as_ref(), output.as_ref());
        self.check_options()?;
        [input]
            .into_iter()
            .chain(self.weights.as_deref())
            .try_for_each(|path| check_distinct(output, path))?;
        let file = File::open(input)?;
        // A folder that does not exist should not cost the user the wait for weights.
        drop(esmf_core::atomic_file::AtomicFile::create(output)?);
        let mut notes = Vec::new();
        let plan = self.plan(&file, output, &mut notes)?;
        self.advise(&plan, &mut notes);
        if file.group_count()? > 0 {
            notes.push(
                "only the root group is read, and the file's other groups are left out".to_owned(),
            );
        }

        let header = self.header(&file, &plan)?;
        let format = match (file.format(), container(&header.schema)) {
            (Format::Classic | Format::Offset64, fitting) if self.deflate == 0 => fitting,
            (Format::Data64, _) if self.deflate == 0 => Format::Data64,
            _ => Format::Netcdf4,
        };
        let total = plan.survey.gridded.iter().map(|data| data.slices.slice_count() as u64).sum();
        self.report("writing", total)?;
        let writer = Writer::create(output, format, &header.schema)?;
        header.grid.write(&writer)?;
        plan.survey.copied.iter().try_for_each(|variable| writer.copy_values(&file, variable))?;

        let stream = Stream {
            input: &file,
            output: &writer,
            grid: &header.grid,
            progress: &*self.progress,
            done: 0.into(),
            total,
        };
        self.write_values(&stream, &plan)?;
        writer.commit()?;
        // Staggered grids of one file tend to give the same note.
        let mut seen = std::collections::BTreeSet::new();
        notes.retain(|note| seen.insert(note.clone()));
        Ok(notes)
    }

    fn check_options(&self) -> Result<()> {
        if !(0.0..=1.0).contains(&self.coverage) {
            bail!(OutOfRange, "the least coverage is a share from 0 to 1, not {}", self.coverage);
        }
        if self.deflate > 9 {
            bail!(OutOfRange, "the levels of compression are 1 to 9, not {}", self.deflate);
        }
        if self.weights.is_some() && (self.method.is_some() || self.is_bounded) {
            bail!(InvalidArgument, "a weight file takes no method and no limiter");
        }
        Ok(())
    }

    fn report(&self, doing: &str, total: u64) -> Result<()> {
        (self.progress)(Progress { doing, done: 0, total })
    }

    fn plan<'f>(&self, file: &'f File, output: &Path, notes: &mut Vec<String>) -> Result<Plan<'f>> {
        let (vm, path) = (&Vm::single(), file.path().display());
        self.report("reading the grids", 0)?;
        let stored =
            self.weights.as_deref().map(|path| WeightSource::open(vm, path)).transpose()?;
        let mut reading = (self.reading)(GridFile::new(file.path()));
        let regrid = self.method.map(|method| (self.options)(Regrid::for_files(method)));
        if stored.is_some()
            || regrid.is_some_and(|regrid| regrid.methods().all(Method::uses_elements))
        {
            reading = reading.corners(Corners::Skip);
        }
        let points = stored.as_ref().and_then(WeightSource::source_len);
        let mut survey = Survey::of(file, &reading).or_else(|error| {
            points.and_then(|points| Survey::by_size(file, points)).ok_or(error)
        })?;
        if survey.gridded.is_empty() {
            bail!(
                NotFound,
                "{path} holds no data on its grid; to use the grid, make weights from it or regrid to it"
            );
        }
        if !self.variables.is_empty() {
            survey.select(&self.variables)?;
        }
        if let Some(points) = points {
            survey.keep_slices_of(points);
        }
        self.totals
            .iter()
            .chain(&self.categories)
            .try_for_each(|name| survey.find(name).map(drop))?;
        survey.gridded.iter().try_for_each(|data| file.check_size(data.slices.variable))?;
        let mut pairs = self.pairs(&survey)?;

        let chosen = match (&self.target, &stored) {
            (Some(choice), _) => choice.open(vm)?,
            (None, Some(stored)) => stored.target()?.open(vm)?,
            (None, None) => bail!(InvalidArgument, "there is no target"),
        };
        chosen.file().map_or(Ok(()), |grid| check_distinct(output, grid.path()))?;
        notes.extend_from_slice(chosen.warnings());
        let target = chosen.geom().clone();
        if !target.distgrid().owned_ids().eq(0..target.distgrid().len()) {
            bail!(
                Unsupported,
                "the target must be on one PET, with its points in the order of their ids"
            );
        }
        let mut mappings = BTreeMap::new();
        for data in &survey.gridded {
            if mappings.contains_key(&data.grid) {
                continue;
            }
            let grid_file = reading.clone().variable(data.name());
            let mapping = if let Some(stored) = &stored {
                let sizes = [data.slices.slice_len(), target.distgrid().owned_len()];
                let operator = stored.operator(sizes, self.coverage)?;
                let source = (!pairs.is_empty()).then(|| grid_file.keep_halo().read(vm));
                Mapping {
                    operator,
                    source: source.and_then(Result::ok),
                    areas: None,
                    limiter: None,
                    method: stored.name(),
                }
            } else {
                let source = grid_file.read(vm)?;
                notes.extend_from_slice(source.warnings());
                self.report("making weights", 0)?;
                self.map(source, &target, notes)?
            };
            mappings.insert(data.grid, mapping);
        }
        // A plane has one east, and bare weights do not say where east is.
        let can_turn = |pair: &Pair| {
            let sources =
                pair.components.map(|at| mappings[&survey.gridded[at].grid].source.as_ref());
            sources
                .iter()
                .all(|source| source.is_some_and(|s| s.geom().coordinate_system().is_spherical()))
        };
        if let Some(named) = pairs[..self.vectors.len()].iter().position(|pair| !can_turn(pair)) {
            let [first, second] = &self.vectors[named].0;
            bail!(
                Unsupported,
                "`{first}` and `{second}` cannot be rotated without longitudes and latitudes"
            );
        }
        pairs.retain(can_turn);
        Ok(Plan { survey, target, mappings, pairs })
    }

    /// Returns the vectors, those that the user named first.
    fn pairs(&self, survey: &Survey) -> Result<Vec<Pair>> {
        let named = self.vectors.iter().map(|(names, frame)| survey.pair(names, *frame));
        let mut pairs = named.collect::<Result<Vec<_>>>()?;
        let names = self.vectors.iter().flat_map(|vector| &vector.0);
        let mut roles: Vec<&String> = names.chain(&self.totals).chain(&self.categories).collect();
        roles.sort_unstable();
        if let Some(twice) = roles.windows(2).find(|pair| pair[0] == pair[1]) {
            bail!(
                InvalidArgument,
                "`{}` is named twice as a vector, a total or a category",
                twice[0]
            );
        }
        if self.finds_vectors {
            survey.find_pairs(&mut pairs);
            let has_role =
                |at: &usize| roles.iter().any(|name| *name == survey.gridded[*at].name());
            let found = pairs.split_off(self.vectors.len());
            pairs.extend(found.into_iter().filter(|pair| !pair.components.iter().any(has_role)));
        }
        Ok(pairs)
    }

    fn quantity(&self, data: &Gridded) -> Quantity {
        let is_among = |names: &[String]| names.iter().any(|name| name == data.name());
        let has = |attribute| data.slices.variable.attributes.get(attribute).is_some();
        // Some products use flags only to mark land or gaps in a measured quantity.
        let is_flagged = (has("flag_values") || has("flag_meanings"))
            && !has("scale_factor")
            && data.slices.variable.text("units").is_none_or(|units| ["", "1"].contains(&units));
        match () {
            () if is_among(&self.totals) => Quantity::Total,
            () if self.all_categories || is_among(&self.categories) || is_flagged => {
                Quantity::Category
            }
            () if self.keeps_integral => Quantity::Density,
            () => Quantity::Mean,
        }
    }

    fn advise(&self, plan: &Plan, notes: &mut Vec<String>) {
        let survey = &plan.survey;
        if !survey.dropped.is_empty() {
            notes.push(format!(
                "left out, being tied to the old grid but not data on it: {}",
                listed(&survey.dropped)
            ));
        }
        for pair in &plan.pairs {
            let [first, second] = pair.components.map(|at| survey.gridded[at].name());
            let turn = if pair.frame == Frame::Grid {
                ", and turned from the grid to east and north"
            } else {
                ""
            };
            notes.push(format!("`{first}` and `{second}` are regridded as one vector{turn}"));
        }
        if let Some([first, second]) =
            survey.likely_pair(&plan.pairs).filter(|_| self.finds_vectors)
        {
            notes.push(format!(
                "`{first}` and `{second}` are regridded one by one; if they are a vector, say so with \
                 --vector {first},{second} (east and north) or --grid-vector (along the grid)"
            ));
        }
        let averaged = |test: &dyn Fn(&Gridded) -> bool| -> Vec<&str> {
            let is_averaged = |data: &&Gridded| {
                self.quantity(data) == Quantity::Mean
                    && !plan.mappings[&data.grid].operator.only_copies()
            };
            survey
                .gridded
                .iter()
                .filter(is_averaged)
                .filter(|data| test(data))
                .map(Gridded::name)
                .collect()
        };
        let sums = averaged(&|data| {
            data.slices.variable.text("cell_methods").is_some_and(|m| m.contains("area: sum"))
        });
        if !sums.is_empty() {
            notes.push(format!(
                "averaged, though marked as sums over cells (--total adds them up): {}",
                listed(&sums)
            ));
        }
        let whole = averaged(&|data| {
            let variable = data.slices.variable;
            !variable.stored.is_float() && variable.number("scale_factor").is_none()
        });
        if !whole.is_empty() {
            notes.push(format!(
                "integers averaged into reals (--category keeps classes): {}",
                listed(&whole)
            ));
        }
    }

    fn header(&self, file: &File, plan: &Plan) -> Result<Header> {
        let mut header = Header::new(file, &plan.survey, &plan.target, self.deflate)?;
        if let Some(line) = &self.history {
            header.add_history(file, line);
        }
        for (position, data) in plan.survey.gridded.iter().enumerate() {
            let (Mapping { operator, method, .. }, quantity) =
                (&plan.mappings[&data.grid], self.quantity(data));
            let pair = plan.pairs.iter().find(|pair| pair.components.contains(&position));
            let is_mean = quantity == Quantity::Mean && pair.is_none();
            let is_category = quantity == Quantity::Category && pair.is_none();
            let turned = pair.filter(|pair| pair.frame == Frame::Grid).and_then(|pair| {
                geographic_name(data.slices.variable, usize::from(pair.components[1] == position))
            });
            let effect = Effect {
                keeps_values: is_category || (is_mean && operator.only_copies()),
                keeps_range: is_mean && (self.is_bounded || !operator.can_overshoot()),
                method: if is_category {
                    format!("largest fraction by {method}")
                } else {
                    method.clone()
                },
                standard_name: turned,
            };
            header.add(data, &plan.survey, effect)?;
        }
        Ok(header)
    }

    fn write_values(&self, stream: &Stream, plan: &Plan) -> Result<()> {
        let gridded = &plan.survey.gridded;
        for (position, data) in gridded.iter().enumerate() {
            if plan.pairs.iter().all(|pair| !pair.components.contains(&position)) {
                let quantity = self.quantity(data);
                let (operator, rule) = plan.operator(data, quantity)?;
                let limiter = plan.mappings[&data.grid].limiter.as_ref();
                let limiter =
                    limiter.filter(|_| matches!(quantity, Quantity::Mean | Quantity::Density));
                stream.run(&Task::Scalar {
                    slices: &data.slices,
                    operator: &operator,
                    rule,
                    limiter,
                })?;
            }
        }
        for pair in &plan.pairs {
            let components = pair.components.map(|at| &gridded[at]);
            let quantity = if self.keeps_integral { Quantity::Density } else { Quantity::Mean };
            let (first, rule) = plan.operator(components[0], quantity)?;
            let (second, _) = plan.operator(components[1], quantity)?;
            let source = |at| plan.source_directions(components[at], pair.frame, at);
            let target = |at| directions(&plan.target, Frame::Geographic, at);
            let rotation = Rotation {
                frame: pair.frame,
                rule,
                operators: [&first, &second],
                source: [source(0)?, source(1)?],
                target: [target(0)?, target(1)?],
            };
            stream.run(&Task::Vector(components.map(|data| &data.slices), rotation))?;
        }
        Ok(())
    }
}

impl Plan<'_> {
    fn operator(&self, data: &Gridded, quantity: Quantity) -> Result<(Cow<'_, Operator>, Rule)> {
        let Mapping { operator, areas, .. } = &self.mappings[&data.grid];
        let scaled = |factor: &dyn Fn(usize, usize) -> f64| {
            let summing =
                operator.clone().scaled(|row, column| operator.covered(row) * factor(row, column));
            (Cow::Owned(summing), Rule::Sum)
        };
        Ok(match quantity {
            Quantity::Mean => (Cow::Borrowed(operator), Rule::Mean),
            Quantity::Category => (Cow::Borrowed(operator), Rule::Majority),
            Quantity::Density => scaled(&|_, _| 1.0),
            Quantity::Total => {
                let [from, to] = areas.as_ref().ok_or_else(|| {
                    error!(
                        Unsupported,
                        "`{}` can only be added up from cells, by a conservative method",
                        data.name()
                    )
                })?;
                scaled(&|row, column| to[row] / from[column])
            }
        })
    }

    /// Returns the direction of a vector's component at each position of its slices.
    fn source_directions(
        &self,
        data: &Gridded,
        frame: Frame,
        component: usize,
    ) -> Result<Vec<Vec3>> {
        let mut in_file = vec![Vec3::ZERO; data.slices.slice_len()];
        if let Some(source) = &self.mappings[&data.grid].source {
            for (id, direction) in
                directions(source.geom(), frame, component)?.into_iter().enumerate()
            {
                in_file[source.file_index(id as u64) as usize] = direction;
            }
        }
        Ok(in_file)
    }
}

fn listed(names: &[&str]) -> String {
    const MOST: usize = 8;
    let more = if names.len() > MOST {
        format!(" and {} more", names.len() - MOST)
    } else {
        String::new()
    };
    format!("{}{more}", names[..names.len().min(MOST)].join(", "))
}
