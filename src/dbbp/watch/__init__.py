"""The triggers on a model's source tables, which queue their changes for jobs."""
