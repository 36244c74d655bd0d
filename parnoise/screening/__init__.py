"""The one screen for faulty readings. It runs before the model, and does not depend on it."""
