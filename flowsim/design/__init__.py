"""Functions that return systems."""
