"""The columns of a matrix as a matroid: tableaus, cocircuits, flats and intersection."""
