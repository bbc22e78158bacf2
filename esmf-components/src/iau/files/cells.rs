//! Variables whose last dimensions run over the cells of a grid.

use esmf_core::io::nc::{Dimension, File, Schema, Type, Variable, Writer};
use esmf_core::vm::Vm;
use esmf_core::{Result, error};

/// The cells of a file, and those of them that this PET owns.
pub(super) struct Cells {
    /// Slowest first.
    pub dimensions: Vec<Dimension>,
    /// Places in the file's order.
    pub owned: Vec<u64>,
}

/// Returns the variable with one of these names, in any case, perhaps with `_N` for "on day N".
pub(super) fn find<'a>(file: &'a File, names: &[&str]) -> Option<&'a Variable> {
    let is_named = |variable: &&Variable, name: &str| {
        [variable.name.as_str(), variable.name.trim_end_matches("_N")]
            .iter()
            .any(|given| given.eq_ignore_ascii_case(name))
    };
    names.iter().find_map(|name| file.variables().find(|variable| is_named(variable, name)))
}

pub(super) fn require<'a>(file: &'a File, names: &[&str]) -> Result<&'a Variable> {
    find(file, names).map_or_else(|| file.require(names[0]), Ok)
}

impl Cells {
    pub fn shape(&self) -> Vec<usize> {
        self.dimensions.iter().map(|dimension| dimension.len).collect()
    }

    /// Returns the index of a cell along each dimension.
    pub fn index_of(&self, mut id: u64) -> Vec<usize> {
        let mut index = self.shape();
        for slot in index.iter_mut().rev() {
            (*slot, id) = ((id % *slot as u64) as usize, id / *slot as u64);
        }
        index
    }

    /// Returns the dimensions of `variable` in front of those of the cells.
    pub fn leading<'a>(&self, file: &File, variable: &'a Variable) -> Result<&'a [Dimension]> {
        let (leading, last) =
            variable.dimensions.split_at(variable.rank().saturating_sub(self.dimensions.len()));
        // The same names in another order would pass for the same cells on a square grid.
        let is_displaced = |(at, given): (usize, &Dimension)| {
            self.dimensions
                .iter()
                .position(|ours| ours.name == given.name)
                .is_some_and(|ours| ours != at)
        };
        if !variable.shape().ends_with(&self.shape()) || last.iter().enumerate().any(is_displaced) {
            let (names, shape, cells) =
                (variable.dimension_names(), variable.shape(), self.shape());
            return Err(file.invalid(variable, format_args!("its dimensions {names:?} = {shape:?} do not end in those of the cells, {cells:?}")));
        }
        file.check_size(variable).map(|()| leading)
    }

    /// Reads the owned cells at the index `at` of the leading dimensions; missing values are NaN.
    pub fn read(&self, file: &File, variable: &Variable, at: &[usize]) -> Result<Vec<f64>> {
        let (Some(&first), Some(&last)) = (self.owned.iter().min(), self.owned.iter().max()) else {
            return Ok(Vec::new());
        };
        let mut count = self.shape();
        let row = count[1..].iter().product::<usize>();
        let first_row = first as usize / row;
        count[0] = last as usize / row + 1 - first_row;
        let start = [at, &[first_row], &vec![0; count.len() - 1]].concat();
        let rows = file.read_unpacked(variable, &start, &[vec![1; at.len()], count].concat())?;
        Ok(self.owned.iter().map(|&id| rows[id as usize - first_row * row]).collect())
    }

    /// Reads a variable that has one value a cell, perhaps at several times.
    pub fn read_record(
        &self,
        file: &File,
        variable: &Variable,
        record: Option<usize>,
    ) -> Result<Vec<f64>> {
        let leading = self.leading(file, variable)?;
        self.read(file, variable, &record_index(file, variable, leading, record)?)
    }
}

/// Returns the index of `record` in the dimensions `times`, of which only the first may be long.
pub(super) fn record_index(
    file: &File,
    variable: &Variable,
    times: &[Dimension],
    record: Option<usize>,
) -> Result<Vec<usize>> {
    let count = times.first().map_or(1, |time| time.len);
    if let Some(extra) = times.iter().skip(1).find(|dimension| dimension.len != 1) {
        return Err(
            file.invalid(variable, format_args!("it has one dimension too many, `{}`", extra.name))
        );
    }
    match record.or((count == 1).then_some(0)).filter(|&record| record < count) {
        Some(record) => Ok((0..times.len()).map(|at| if at == 0 { record } else { 0 }).collect()),
        None => Err(file.invalid(
            variable,
            format_args!("it has {count} records; choose one, counting from 0"),
        )),
    }
}

/// A variable to write.
pub(super) struct Output<'a> {
    pub name: String,
    pub stored: Type,
    pub attributes: Vec<(&'static str, esmf_core::io::nc::Value)>,
    pub leading: Vec<(&'static str, usize)>,
    /// Returns its values on this PET, cells fastest.
    pub values: Box<dyn Fn() -> Vec<f64> + 'a>,
}

impl<'a> Output<'a> {
    pub fn new(
        name: impl Into<String>,
        units: &str,
        leading: Vec<(&'static str, usize)>,
        values: impl Fn() -> Vec<f64> + 'a,
    ) -> Self {
        Self {
            name: name.into(),
            stored: Type::F64,
            attributes: vec![("units", units.into())],
            leading,
            values: Box::new(values),
        }
    }
}

impl Cells {
    fn schema(&self, mut schema: Schema, outputs: &[Output]) -> Result<Schema> {
        for dimension in &self.dimensions {
            schema.add_dimension(&dimension.name, dimension.len);
        }
        for output in outputs {
            for &(name, len) in &output.leading {
                schema.add_dimension(name, len);
            }
            let names = output
                .leading
                .iter()
                .map(|&(name, _)| name)
                .chain(self.dimensions.iter().map(|dimension| dimension.name.as_str()));
            let variable =
                schema.add_variable(&output.name, output.stored, &names.collect::<Vec<_>>())?;
            for (name, value) in &output.attributes {
                variable.set(name, value.clone());
            }
            if output.stored == Type::F64 {
                variable.set("_FillValue", f64::NAN);
            }
            if !["longitude", "latitude"].contains(&output.name.as_str()) {
                variable.set("coordinates", "longitude latitude");
            }
        }
        Ok(schema)
    }

    /// Writes a file through PET 0, one level at a time. Only there is the unfinished file
    /// returned, for the caller to commit. Collective.
    pub fn write(
        &self,
        vm: &Vm,
        path: &std::path::Path,
        header: Schema,
        outputs: &[Output],
    ) -> Result<Option<Writer>> {
        let create = || {
            let schema = self.schema(header, outputs)?;
            Writer::create(path, schema.roomy_format(esmf_core::io::nc::Format::Offset64), &schema)
        };
        let writer = vm.agree((vm.pet() == 0).then(create).transpose())?;
        let (ids, shape) = (vm.gather(0, &self.owned)?.unwrap_or_default(), self.shape());
        let mut written = Ok(());
        for output in outputs {
            let (values, lens) = ((output.values)(), output.leading.iter().map(|&(_, len)| len));
            for level in 0..lens.clone().product() {
                let gathered =
                    vm.gather(0, &values[level * self.owned.len()..][..self.owned.len()])?;
                let (Some(writer), Some(gathered), true) = (&writer, gathered, written.is_ok())
                else {
                    continue;
                };
                let mut ordered = vec![f64::NAN; shape.iter().product()];
                written = ids.iter().zip(gathered).try_for_each(|(&id, value)| {
                    let slot = ordered.get_mut(id as usize).ok_or_else(|| {
                        error!(Unsupported, "the cell id {id} is past the number of cells")
                    });
                    slot.map(|slot| *slot = value)
                });
                let layers = lens.clone().next_back().unwrap_or(1);
                let at = &[level / layers, level % layers][2 - output.leading.len()..];
                let (start, count) = (
                    [at, &vec![0; shape.len()]].concat(),
                    [&vec![1; at.len()], &shape[..]].concat(),
                );
                written =
                    written.and_then(|()| writer.write(&output.name, &start, &count, &ordered));
            }
        }
        vm.agree(written).map(|()| writer)
    }
}
