"""The results of a fit and of a test."""
