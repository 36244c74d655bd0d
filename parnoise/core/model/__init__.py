"""The parameters of a batch of models, and the season of each step."""
