//! A file's header as plain data.

use indexmap::IndexMap;

use super::{Type, Value};
use crate::{Result, did_you_mean, error};

/// The container of a netCDF file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// CDF-1, for files under 2 GiB.
    #[doc(alias = "ESMF_IOFMT_NETCDF")]
    Classic,
    /// CDF-2, for variables under 4 GiB.
    #[default]
    #[doc(alias = "ESMF_IOFMT_NETCDF_64BIT_OFFSET")]
    Offset64,
    /// CDF-5, with 64-bit sizes and integers.
    #[doc(alias = "ESMF_IOFMT_NETCDF_64BIT_DATA")]
    Data64,
    /// HDF5.
    #[doc(alias = "ESMF_IOFMT_NETCDF4P")]
    Netcdf4,
    /// HDF5, limited to what the classic containers can hold.
    Netcdf4Classic,
}

/// A named length.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dimension {
    /// Its name.
    pub name: String,
    /// Its present length.
    pub len: usize,
    /// Whether it grows as records are written.
    pub unlimited: bool,
}

/// The attributes of a file or a variable, in order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Attributes(IndexMap<String, Value>);

impl Attributes {
    /// Returns the attribute of this name.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name)
    }

    /// Returns a text attribute, without blanks at its ends.
    pub fn text(&self, name: &str) -> Option<&str> {
        self.get(name)?.as_text()
    }

    /// Returns the first number of an attribute.
    pub fn number(&self, name: &str) -> Option<f64> {
        self.get(name)?.to_f64s().first().copied()
    }

    /// Adds or replaces an attribute.
    pub fn set(&mut self, name: &str, value: impl Into<Value>) -> &mut Self {
        self.0.insert(name.to_owned(), value.into());
        self
    }

    /// Removes an attribute, and returns it.
    pub fn remove(&mut self, name: &str) -> Option<Value> {
        self.0.shift_remove(name)
    }

    /// Iterates over names and values.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &Value)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }
}

/// The description of a variable.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// Its name.
    pub name: String,
    /// The type of its values in the file.
    pub stored: Type,
    /// Its dimensions, slowest first.
    pub dimensions: Vec<Dimension>,
    /// Its attributes.
    pub attributes: Attributes,
    /// The deflate level to write with in netCDF-4, from 0 (none) to 9.
    pub deflate: u8,
}

impl Variable {
    pub(super) fn new(name: String, stored: Type, dimensions: Vec<Dimension>) -> Self {
        Self { name, stored, dimensions, attributes: Attributes::default(), deflate: 0 }
    }

    /// Returns the number of dimensions.
    pub fn rank(&self) -> usize {
        self.dimensions.len()
    }

    /// Returns the lengths of the dimensions, slowest first.
    pub fn shape(&self) -> Vec<usize> {
        self.dimensions.iter().map(|dimension| dimension.len).collect()
    }

    /// Returns the names of the dimensions, slowest first.
    pub fn dimension_names(&self) -> Vec<&str> {
        self.dimensions.iter().map(|dimension| dimension.name.as_str()).collect()
    }

    /// Returns the number of values, or `usize::MAX` if there are more.
    pub fn value_count(&self) -> usize {
        product(&self.shape())
    }

    /// Returns a text attribute, without blanks at its ends.
    pub fn text(&self, attribute: &str) -> Option<&str> {
        self.attributes.text(attribute)
    }

    /// Returns the first number of an attribute.
    pub fn number(&self, attribute: &str) -> Option<f64> {
        self.attributes.number(attribute)
    }

    /// Adds or replaces an attribute.
    pub fn set(&mut self, attribute: &str, value: impl Into<Value>) -> &mut Self {
        self.attributes.set(attribute, value);
        self
    }

    /// Returns the number of values in a slab, if the slab lies inside this variable.
    pub(super) fn slab_len(&self, start: &[usize], count: &[usize], grow: bool) -> Result<usize> {
        let inside = start.len() == self.rank()
            && count.len() == self.rank()
            && self.dimensions.iter().zip(start).zip(count).all(|((dimension, start), count)| {
                let fits = |end| end <= dimension.len || (grow && dimension.unlimited);
                start.checked_add(*count).is_some_and(fits)
            });
        inside.then(|| product(count)).ok_or_else(|| {
            let shape = self.shape();
            error!(Mismatch, "it has shape {shape:?}, and so no slab of {count:?} at {start:?}")
        })
    }
}

pub(super) fn product(lengths: &[usize]) -> usize {
    lengths.iter().fold(1, |product, &len| product.saturating_mul(len))
}

/// The dimensions, variables and global attributes of a file's root group.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Schema {
    pub(super) dimensions: IndexMap<String, Dimension>,
    pub(super) variables: IndexMap<String, Variable>,
    /// The global attributes.
    pub attributes: Attributes,
}

impl Schema {
    /// Returns an empty header.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds or replaces a dimension. In netCDF a length of 0 makes it unlimited.
    pub fn add_dimension(&mut self, name: &str, len: usize) -> &mut Self {
        self.insert_dimension(Dimension { name: name.to_owned(), len, unlimited: len == 0 })
    }

    /// Adds a dimension that grows as records are written.
    pub fn add_unlimited_dimension(&mut self, name: &str) -> &mut Self {
        self.add_dimension(name, 0)
    }

    /// Adds or replaces a dimension taken from another file.
    pub fn insert_dimension(&mut self, dimension: Dimension) -> &mut Self {
        self.dimensions.insert(dimension.name.clone(), dimension);
        self
    }

    /// Adds a variable over dimensions added before, slowest first.
    pub fn add_variable(
        &mut self,
        name: &str,
        stored: Type,
        dimensions: &[&str],
    ) -> Result<&mut Variable> {
        if self.variables.contains_key(name) {
            return Err(error!(AlreadyExists, "two variables are called `{name}`"));
        }
        let find = |wanted: &&str| {
            self.dimension(wanted).cloned().ok_or_else(|| {
                let hint = did_you_mean(wanted, self.dimensions.keys());
                error!(NotFound, "variable `{name}` uses the unknown dimension `{wanted}`{hint}")
            })
        };
        let dimensions = dimensions.iter().map(find).collect::<Result<_>>()?;
        Ok(self.insert_variable(Variable::new(name.to_owned(), stored, dimensions)))
    }

    /// Adds or replaces a variable taken from another file, and those of its dimensions that are new.
    pub fn insert_variable(&mut self, variable: Variable) -> &mut Variable {
        for dimension in &variable.dimensions {
            self.dimensions.entry(dimension.name.clone()).or_insert_with(|| dimension.clone());
        }
        let (position, _) = self.variables.insert_full(variable.name.clone(), variable);
        &mut self.variables[position]
    }

    /// Adds or replaces a global attribute.
    pub fn set(&mut self, attribute: &str, value: impl Into<Value>) -> &mut Self {
        self.attributes.set(attribute, value);
        self
    }

    /// Returns the dimension of this name.
    pub fn dimension(&self, name: &str) -> Option<&Dimension> {
        self.dimensions.get(name)
    }

    /// Returns the variable of this name.
    pub fn variable(&self, name: &str) -> Option<&Variable> {
        self.variables.get(name)
    }

    /// Iterates over the dimensions.
    pub fn dimensions(&self) -> impl ExactSizeIterator<Item = &Dimension> + Clone {
        self.dimensions.values()
    }

    /// Iterates over the variables.
    pub fn variables(&self) -> impl ExactSizeIterator<Item = &Variable> + Clone {
        self.variables.values()
    }

    /// Returns `format` if it can hold the variables, else the next classic container that can.
    pub fn roomy_format(&self, format: Format) -> Format {
        /// Leaves room for the header below the limits of 2 and 4 GiB.
        const MARGIN: u64 = 1 << 20;
        let sizes = self
            .variables()
            .map(|v| (v.value_count() as u64).saturating_mul(v.stored.size() as u64));
        let (total, largest) =
            (sizes.clone().fold(0, u64::saturating_add), sizes.max().unwrap_or(0));
        match format {
            Format::Classic | Format::Offset64 if largest > (4 << 30) - MARGIN => Format::Data64,
            Format::Classic if total > (2 << 30) - MARGIN => Format::Offset64,
            _ => format,
        }
    }

    /// Returns the variable of this name with its position, or an error that suggests another.
    pub(super) fn find(&self, name: &str) -> Result<(usize, &Variable)> {
        let found = self.variables.get_full(name).map(|(at, _, variable)| (at, variable));
        found.ok_or_else(|| {
            let hint = did_you_mean(name, self.variables.keys());
            error!(NotFound, "there is no variable `{name}`{hint}")
        })
    }
}
