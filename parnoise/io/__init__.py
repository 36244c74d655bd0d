"""Reading a series from a file as its publisher wrote it."""
