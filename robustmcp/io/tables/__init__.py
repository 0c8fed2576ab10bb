"""Tables of cells, from text or from a sheet, read as a matrix or as an edge list."""
