"""Random series from a model: single paths, bootstraps and linked sites."""
