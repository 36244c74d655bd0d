"""The known functions of time that are taken off a series before all else (private)."""
