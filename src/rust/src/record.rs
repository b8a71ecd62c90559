//! R's lists and arrays as plain data that any thread may hold.
//!
//! R validates what users give before it gets here, so a value of the wrong form
//! is a bug. The accessors then panic, which reaches R as an internal error.

use crate::linalg::{Matrix, SparseSymmetric};

#[derive(Clone)]
pub enum Value {
    /// With the rows and columns of a matrix.
    Numbers(Vec<f64>, Option<[usize; 2]>),
    Text(String),
    List(Vec<(String, Value)>),
}

pub fn fields<const N: usize>(items: [(&str, Value); N]) -> Value {
    Value::List(items.into_iter().map(|(name, item)| (name.to_owned(), item)).collect())
}

impl Value {
    pub fn list(items: impl IntoIterator<Item = Value>) -> Self {
        Self::List(items.into_iter().map(|item| (String::new(), item)).collect())
    }

    /// Indices as R counts them.
    pub fn positions(indices: impl IntoIterator<Item = usize>) -> Self {
        Self::Numbers(indices.into_iter().map(|index| index as f64 + 1.0).collect(), None)
    }

    /// A matrix with a row per edge.
    pub fn edges(edges: &[(usize, usize)]) -> Self {
        Matrix::from_fn(edges.len(), 2, |e, end| [edges[e].0, edges[e].1][end] as f64 + 1.0).into()
    }

    /// A matrix with a column per vector.
    pub fn columns(columns: &[impl AsRef<[f64]>]) -> Self {
        let rows = columns.first().map_or(0, |column| column.as_ref().len());
        Self::Numbers(
            columns.iter().flat_map(AsRef::as_ref).copied().collect(),
            Some([rows, columns.len()]),
        )
    }

    /// A column for each entry of a sparse matrix: its row and column as R counts them, and its value.
    pub fn triplets(entries: impl Iterator<Item = (usize, usize, f64)>) -> Self {
        Self::columns(&Vec::from_iter(entries.map(|(i, j, x)| [i as f64 + 1.0, j as f64 + 1.0, x])))
    }

    /// From those.
    pub fn sparse(&self, size: usize) -> SparseSymmetric {
        let mut matrix = SparseSymmetric::zeros(size);
        for entry in self.numbers().chunks(3) {
            matrix.add(entry[0] as usize - 1, entry[1] as usize - 1, entry[2]);
        }
        matrix
    }

    /// From a matrix with a row per edge.
    pub fn pairs(&self) -> Vec<(usize, usize)> {
        let ends = self.indices();
        let (from, to) = ends.split_at(ends.len() / 2);
        from.iter().copied().zip(to.iter().copied()).collect()
    }

    /// The numbers under a name, if there are any.
    pub fn optional(&self, name: &str) -> Vec<f64> {
        self.find(name).map_or_else(Vec::new, |own| own.numbers().to_vec())
    }

    pub fn find(&self, name: &str) -> Option<&Value> {
        let Self::List(items) = self else { return None };
        items.iter().find(|(key, _)| key == name).map(|(_, item)| item)
    }

    pub fn items(&self) -> impl Iterator<Item = &Value> {
        let Self::List(items) = self else { panic!("expected a list") };
        items.iter().map(|(_, item)| item)
    }

    pub fn text(&self) -> &str {
        let Self::Text(text) = self else { panic!("expected text") };
        text
    }

    pub fn numbers(&self) -> &[f64] {
        let Self::Numbers(values, _) = self else { panic!("expected numbers") };
        values
    }

    /// A list of vectors.
    pub fn vectors(&self) -> Vec<Vec<f64>> {
        self.items().map(|item| item.numbers().to_vec()).collect()
    }

    pub fn number(&self) -> f64 {
        self.numbers()[0]
    }

    pub fn count(&self) -> usize {
        self.number() as usize
    }

    pub fn seed(&self) -> u64 {
        self.number() as i64 as u64
    }

    pub fn flag(&self) -> bool {
        self.number() != 0.0
    }

    /// R's positions as indices from zero.
    pub fn indices(&self) -> Vec<usize> {
        self.numbers().iter().map(|&position| position as usize - 1).collect()
    }

    pub fn column_count(&self) -> usize {
        let Self::Numbers(_, Some([_, cols])) = self else { panic!("expected a matrix") };
        *cols
    }

    pub fn column(&self, j: usize) -> &[f64] {
        let rows = self.numbers().len() / self.column_count();
        &self.numbers()[j * rows..][..rows]
    }

    pub fn matrix(&self) -> Matrix {
        let Self::Numbers(values, Some([rows, cols])) = self else { panic!("expected a matrix") };
        Matrix::from_values(*rows, *cols, values)
    }
}

impl std::ops::Index<&str> for Value {
    type Output = Value;

    fn index(&self, name: &str) -> &Value {
        self.find(name).unwrap_or_else(|| panic!("expected a field `{name}`"))
    }
}

impl From<Vec<f64>> for Value {
    fn from(values: Vec<f64>) -> Self {
        Self::Numbers(values, None)
    }
}

impl From<Vec<Vec<f64>>> for Value {
    fn from(vectors: Vec<Vec<f64>>) -> Self {
        Self::list(vectors.into_iter().map(Self::from))
    }
}

impl From<f64> for Value {
    fn from(value: f64) -> Self {
        vec![value].into()
    }
}

impl From<usize> for Value {
    fn from(count: usize) -> Self {
        (count as f64).into()
    }
}

impl From<Matrix> for Value {
    fn from(matrix: Matrix) -> Self {
        Self::Numbers(matrix.values().to_vec(), Some([matrix.rows(), matrix.cols()]))
    }
}
