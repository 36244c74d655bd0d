"""Periodograms, and the search for a cycle in them."""
