"""The likelihood: families of models, their maximisation, and least-squares approximations."""
