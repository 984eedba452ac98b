"""Tight and orthogonal banks, by numerical search."""
