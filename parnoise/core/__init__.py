"""The numerical core (private): plain arrays, each with a leading axis of series."""
