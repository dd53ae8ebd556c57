"""From the bytes of a file to a header and rows of cells, and from cells to numbers."""
