"""Changing a model's edges, labels or priors, and the alerts that come of it."""
