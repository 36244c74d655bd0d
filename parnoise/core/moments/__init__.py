"""Sample moments, and the paper's five solvers of their equations."""
