//! One PET's share of a sparse matrix.

/// Some rows of a sparse matrix, compressed by row.
///
/// A row is a destination's sequence index and a column a source's; both count from 0. Rows may
/// come in any order, and a row without entries is not stored.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SparseMatrix {
    rows: Vec<u64>,
    /// One past each row's last entry.
    ends: Vec<usize>,
    columns: Vec<u64>,
    values: Vec<f64>,
}

impl SparseMatrix {
    /// Returns a matrix with no entries.
    pub fn new() -> Self {
        Self::default()
    }

    /// Returns an empty matrix with room for this many rows and entries.
    pub fn with_capacity(rows: usize, entries: usize) -> Self {
        Self {
            rows: Vec::with_capacity(rows),
            ends: Vec::with_capacity(rows),
            columns: Vec::with_capacity(entries),
            values: Vec::with_capacity(entries),
        }
    }

    /// Builds a matrix from `(row, column, value)` in any order, sorted by row and then column.
    /// Repeated pairs stay separate entries, in the order given.
    #[doc(alias("factorList", "factorIndexList"))]
    pub fn from_entries(entries: impl IntoIterator<Item = (u64, u64, f64)>) -> Self {
        let mut entries: Vec<_> = entries.into_iter().collect();
        entries.sort_by_key(|&(row, column, _)| (row, column));
        let mut matrix = Self::with_capacity(0, entries.len());
        for run in entries.chunk_by(|a, b| a.0 == b.0) {
            matrix.push_row(run[0].0, run.iter().map(|&(_, column, value)| (column, value)));
        }
        matrix
    }

    /// Adds a row of `(column, value)` entries.
    #[inline]
    pub fn push_row(&mut self, row: u64, entries: impl IntoIterator<Item = (u64, f64)>) {
        let before = self.columns.len();
        for (column, value) in entries {
            self.columns.push(column);
            self.values.push(value);
        }
        if self.columns.len() > before {
            self.rows.push(row);
            self.ends.push(self.columns.len());
        }
    }

    /// Adds all rows of `other` after this matrix's own.
    #[doc(hidden)]
    pub fn append(&mut self, other: &Self) {
        let offset = self.columns.len();
        self.rows.extend_from_slice(&other.rows);
        self.ends.extend(other.ends.iter().map(|end| end + offset));
        self.columns.extend_from_slice(&other.columns);
        self.values.extend_from_slice(&other.values);
    }

    /// Removes every row, and keeps the memory.
    #[doc(hidden)]
    pub fn clear(&mut self) {
        self.rows.clear();
        self.ends.clear();
        self.columns.clear();
        self.values.clear();
    }

    /// Returns the number of stored rows.
    pub fn row_count(&self) -> usize {
        self.rows.len()
    }

    /// Returns the number of stored entries.
    pub fn entry_count(&self) -> usize {
        self.values.len()
    }

    /// Returns the index, the columns and the values of the stored row at `position`.
    ///
    /// # Panics
    /// If `position` is not below [`row_count`](Self::row_count).
    #[inline]
    #[doc(hidden)]
    pub fn row(&self, position: usize) -> (u64, &[u64], &[f64]) {
        let entries = self.span(position);
        (self.rows[position], &self.columns[entries.clone()], &self.values[entries])
    }

    /// Returns where the entries of the stored row at `position` are.
    #[inline]
    pub(super) fn span(&self, position: usize) -> std::ops::Range<usize> {
        position.checked_sub(1).map_or(0, |previous| self.ends[previous])..self.ends[position]
    }

    /// Iterates over the stored rows: the index, the columns and the values of each.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = (u64, &[u64], &[f64])> + Clone {
        (0..self.rows.len()).map(|position| self.row(position))
    }

    pub(crate) fn row_indices(&self) -> &[u64] {
        &self.rows
    }

    /// Iterates over `(row, column, value)`, in stored order.
    pub fn entries(&self) -> impl Iterator<Item = (u64, u64, f64)> + Clone {
        self.rows().flat_map(|(row, columns, values)| {
            columns.iter().zip(values).map(move |(&column, &value)| (row, column, value))
        })
    }

    /// Returns the column of every entry, in stored order.
    #[doc(hidden)]
    pub fn columns(&self) -> &[u64] {
        &self.columns
    }

    /// Returns the value of every entry, in stored order.
    #[doc(hidden)]
    pub fn values(&self) -> &[f64] {
        &self.values
    }
}
