"""The noise test, its null series and its power."""
