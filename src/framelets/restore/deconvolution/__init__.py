"""Deconvolution: the PSF, the blur as an operator, and a solver for each class of noise."""
