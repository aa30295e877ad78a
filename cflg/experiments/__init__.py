"""Experiments: generated networks, batches of runs, and their tables. Used through the commands."""
