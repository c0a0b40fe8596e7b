"""Making a model, or solving it again. `steps.run` reads from top to bottom."""
