"""The Python API, in a module for each of the user's tasks. The command line calls nothing else."""
