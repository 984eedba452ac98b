"""Finding wavelets for a pair of scaling filters."""
