"""From arrays, pandas objects and files to values plus seasons (private)."""
