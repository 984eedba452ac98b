"""Keeping periodic structure, such as a crystal's lattice, and its defects."""
