"""One solver for each of the paper's methods, all from `Equations` to a `Solution`."""
