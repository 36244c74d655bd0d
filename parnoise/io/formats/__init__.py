"""A small reader for each format. Each gives rows of cells, or named columns, with their types."""
