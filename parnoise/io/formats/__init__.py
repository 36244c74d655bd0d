"""A small reader for each format. Each gives rows of text, or columns that have their types."""
