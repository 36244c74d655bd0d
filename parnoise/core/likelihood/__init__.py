"""The likelihood: its families of models, its climb, and least squares as a start and a screen."""
