"""Restoring data. Start at denoiser.py, the algorithm, and pipeline.py, which fits arrays to it."""
