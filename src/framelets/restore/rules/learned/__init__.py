"""Shrinkage by small trained networks."""
