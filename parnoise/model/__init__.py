"""The fitted model, and all that is computed from it (private). It has no sentences on a fit."""
